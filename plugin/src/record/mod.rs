//! Records a live server to a file.
