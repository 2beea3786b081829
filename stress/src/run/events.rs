//! The `--events` file.

use std::path::Path;

use anyhow::Result;

use super::{Setup, Spectator, Summary};
use crate::input::{Output, csv_cell};
use crate::queries::{Change, Relation};

pub struct EventFile(Output);

impl EventFile {
    pub fn create(path: &Path) -> Result<Self> {
        let mut output = Output::create(path)?;
        writeln!(output, "t,event,subject,object")?;
        Ok(Self(output))
    }
}

impl Spectator for EventFile {
    fn settled(&mut self, setup: &Setup, epoch: u64, changes: &[Change]) -> Result<()> {
        let time = setup.time(epoch);
        for change in changes {
            let [subject, object] = setup.names(change.fact);
            let object = if change.fact.relation == Relation::Meets && !change.on {
                ""
            } else {
                object
            };
            writeln!(
                self.0,
                "{time},{},{},{}",
                change.name(),
                csv_cell(subject),
                csv_cell(object)
            )?;
        }
        Ok(())
    }

    fn finish(self: Box<Self>, _: &Setup, _: &Summary) -> Result<()> {
        self.0.finish()
    }
}
