//! A cache that the processes of a machine share: a hash table in a memory-mapped file.
//!
//! [`Handle`] opens the file and follows it when it is replaced. [`ShardedTable`] is the cache itself. It
//! is safe code over a slice of atomic words, and takes the time as an argument.
//!
//! # Design
//!
//! Any process may die at any instruction, and any word of the file may be garbage.
//!
//! - **Shards.** A key's hash picks a shard, which has its own lock, index and blocks. A reader
//!   takes no lock: it copies the value, and tries again if its bucket's version moved meanwhile.
//! - **One store commits.** The truth of a shard is its index and the entries that the index
//!   reaches. A writer fills fresh blocks, links them in with one store, and then frees the old ones.
//! - **The rest is derived.** Whoever gets a lock whose last holder did not finish rebuilds the free
//!   space, the deadlines and the counts from the index.
//! - **The kernel knows who is dead.** A lock word holds its owner's id, and each owner holds a
//!   file lock on the byte of that number. A lock is taken over only once that byte is free.
//! - **Nothing read is trusted.** Links are checked, walks are bounded and values have checksums.
//!   A shard that fails a check is emptied, and the others carry on.
//!
//! `docs/contributing/cluster-file.md` has the format, which is frozen, and the reasons for it.

mod at_time;
mod envelope;
mod error;
mod file;
mod layout;
#[cfg(any(test, fuzzing))]
pub mod model;
mod shard;
#[allow(unsafe_code)]
mod system;
mod table;
#[cfg(test)]
mod tests;
mod values;
mod words;

pub use at_time::TableAtTime;
pub use error::{Error, FileError, Warning};
pub use file::{FileTable, Handle, Location, remove};
pub use table::{Cursor, Memory, ShardedTable};
pub use values::{Key, Kind, Lifetime, Output, Value};
