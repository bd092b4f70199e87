use super::frame::{self, BATCH_ENDS, BATCH_GOES_ON, Chain, FILE_ENDS, MAX_BLOCK, VERSION};

/// A file is the header, the blocks of each batch, and the end.
#[derive(Default)]
pub struct Writer {
    chain: Chain,
}

impl Writer {
    pub fn header() -> [u8; frame::FRAME_SIZE] {
        frame::header(VERSION)
    }

    /// Takes what fits in a block off the front of `batch`, which must not be empty.
    pub fn block(&mut self, batch: &mut &[u8]) -> Vec<u8> {
        let (payload, rest) = batch.split_at(batch.len().min(MAX_BLOCK));
        *batch = rest;
        self.framed(if rest.is_empty() { BATCH_ENDS } else { BATCH_GOES_ON }, payload)
    }

    pub fn end(&mut self) -> Vec<u8> {
        self.framed(FILE_ENDS, &[])
    }

    pub(super) fn framed(&mut self, kind: u32, payload: &[u8]) -> Vec<u8> {
        [&frame::with_checksum([kind, payload.len() as u32, self.chain.add(kind, payload)]), payload].concat()
    }
}
