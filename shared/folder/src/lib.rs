//! The data folder, in which one process keeps everything.
