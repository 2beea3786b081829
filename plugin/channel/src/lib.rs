//! Client actors, mailboxes, a link model and a message ledger.
