//! The file's header, and the frame before each block.
//!
//! Both are twelve bytes and a CRC-32 of them, so that no version or length is
//! believed before it has been checked.

pub const VERSION: u32 = 1;

/// The most payload in a block.
pub const MAX_BLOCK: usize = 1 << 20;

/// The most that the blocks of one batch add up to.
pub const MAX_BATCH: usize = i32::MAX as usize;

/// As in PNG, a transfer that strips the high bit or converts line ends breaks it.
pub(super) const SIGNATURE: [u8; 8] = *b"\x89TTL\r\n\x1a\n";

pub(super) const FRAME_SIZE: usize = 16;
pub(super) type Frame = [u8; FRAME_SIZE];

/// The kinds of block.
pub(super) const BATCH_ENDS: u32 = 1;
pub(super) const BATCH_GOES_ON: u32 = 2;
pub(super) const FILE_ENDS: u32 = 3;

pub(super) fn with_checksum(words: [u32; 3]) -> Frame {
    let mut frame = [0; FRAME_SIZE];
    let (fields, checksum) = frame.split_at_mut(12);
    fields.copy_from_slice(words.map(u32::to_le_bytes).as_flattened());
    checksum.copy_from_slice(&crc32fast::hash(fields).to_le_bytes());
    frame
}

/// `None` if the checksum is wrong.
pub(super) fn checked_words(frame: &[u8]) -> Option<[u32; 3]> {
    let ([first, second, third, _], []) = frame.as_chunks() else { return None };
    let words = [*first, *second, *third].map(u32::from_le_bytes);
    (with_checksum(words) == frame).then_some(words)
}

pub(super) fn header(version: u32) -> Frame {
    let signature = u64::from_le_bytes(SIGNATURE);
    with_checksum([signature as u32, (signature >> 32) as u32, version])
}

/// A CRC-32 of every block so far, so that one that is moved, repeated or dropped shows.
#[derive(Default)]
pub(super) struct Chain(crc32fast::Hasher);

impl Chain {
    pub fn add(&mut self, kind: u32, payload: &[u8]) -> u32 {
        self.0.update(&kind.to_le_bytes());
        self.0.update(&(payload.len() as u32).to_le_bytes());
        self.0.update(payload);
        self.0.clone().finalize()
    }
}
