//! Parses on one thread while another surveys and stores the rows.

use std::io;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread;

use anyhow::{Context, Result};

use super::SPOOL_FAILED;
use super::parse::Parser;
use super::spool::{Row, Rows, Spool};
use super::survey::Survey;

/// Rows pass between the threads this many at a time, and this many batches may wait.
const BATCH: usize = 4096;
const WAITING: usize = 4;

/// Reads every row.
pub(super) fn take_in(parser: &mut Parser) -> Result<(Rows, Survey)> {
    thread::scope(|scope| {
        let (sender, batches) = sync_channel(WAITING);
        let storing = thread::Builder::new().spawn_scoped(scope, move || store(batches));
        let storing = storing.context("cannot start a thread")?;
        parse(parser, sender)?;
        let stored = storing.join();
        let stored = stored.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        stored.context(SPOOL_FAILED)
    })
}

/// Stops early if storing has failed.
fn parse(parser: &mut Parser, sender: SyncSender<Vec<Row>>) -> Result<()> {
    loop {
        let mut batch = Vec::with_capacity(BATCH);
        while batch.len() < BATCH
            && let Some(row) = parser.next()?
        {
            batch.push(row);
        }
        let last = batch.len() < BATCH;
        if sender.send(batch).is_err() || last {
            return Ok(());
        }
    }
}

fn store(batches: Receiver<Vec<Row>>) -> io::Result<(Rows, Survey)> {
    let (mut spool, mut survey) = (Spool::new(), Survey::default());
    for batch in batches {
        for row in &batch {
            survey.add(row);
            spool.push(row)?;
        }
    }
    Ok((spool.finish()?, survey))
}
