//! The file of `TtlCache`'s `save` and `load`, as `docs/contributing/snapshot-format.md` specifies it.
//!
//! This module owns the header, the blocks and their checksums. A batch is only bytes here:
//! `lib/snapshot` owns the records in it, since only JavaScript can make their values.

mod frame;
mod reader;
#[cfg(test)]
mod tests;
mod writer;

pub use frame::{MAX_BATCH, MAX_BLOCK, VERSION};
pub use reader::Reader;
pub use writer::Writer;

/// Why a file was refused. It reads as the end of "Cannot load FILE: ".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    Foreign,
    Newer {
        version: u32,
    },
    Truncated {
        size: u64,
    },
    /// `offset` is where the header, frame or payload starts in which the fault showed.
    Damaged {
        offset: u64,
        fault: &'static str,
    },
    OutOfMemory,
}

impl std::fmt::Display for Error {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Error::Foreign => write!(out, "it is not a snapshot, or its signature is damaged"),
            Error::Newer { version } => {
                write!(
                    out,
                    "it is a snapshot of version {version}, newer than the supported version {VERSION}"
                )
            }
            Error::Truncated { size } => write!(out, "the snapshot is damaged: truncated after {size} bytes"),
            Error::Damaged { offset, fault } => {
                write!(out, "the snapshot is damaged: {fault} (from byte {offset})")
            }
            Error::OutOfMemory => write!(out, "there is no memory for an entry of the snapshot"),
        }
    }
}

/// Validates a whole file, and returns its batches.
pub fn read(mut file: &[u8]) -> Result<Vec<Vec<u8>>, Error> {
    let mut reader = Reader::new(file.len() as u64);
    let mut batches = Vec::new();
    while let Some(wanted) = reader.wanted() {
        let (bytes, rest) = file.split_at(wanted);
        batches.extend(reader.feed(bytes)?);
        file = rest;
    }
    Ok(batches)
}

/// A whole file with good checksums, whatever the batches hold.
pub fn write<'a>(batches: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
    let mut writer = Writer::default();
    let mut file = Writer::header().to_vec();
    for mut batch in batches {
        while !batch.is_empty() {
            file.extend(writer.block(&mut batch));
        }
    }
    file.extend(writer.end());
    file
}
