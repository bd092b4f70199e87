use super::frame::{self, BATCH_ENDS, BATCH_GOES_ON, Chain, FILE_ENDS, FRAME_SIZE, SIGNATURE};
use super::{Error, MAX_BATCH, MAX_BLOCK, VERSION};

#[derive(Clone, Copy)]
enum Next {
    Header,
    Frame,
    Payload { kind: u32, length: usize, chain: u32 },
    Nothing,
}

/// Validates a file piece by piece. It keeps only bytes that it has been given and has checked.
pub struct Reader {
    size: u64,
    offset: u64,
    next: Next,
    chain: Chain,
    batch: Vec<u8>,
}

impl Reader {
    pub fn new(file_size: u64) -> Self {
        Reader { size: file_size, offset: 0, next: Next::Header, chain: Chain::default(), batch: Vec::new() }
    }

    /// How many bytes to feed next: never more than a block, or than the file has left.
    /// `None` once the whole file has proved good.
    pub fn wanted(&self) -> Option<usize> {
        self.needed().map(|needed| (needed as u64).min(self.size - self.offset) as usize)
    }

    /// Takes the wanted bytes, or fewer if the file ended. Returns the batch that they complete.
    pub fn feed(&mut self, bytes: &[u8]) -> Result<Option<Vec<u8>>, Error> {
        let bytes = &bytes[..bytes.len().min(self.wanted().unwrap_or(0))];
        if matches!(self.next, Next::Header) && bytes.iter().zip(&SIGNATURE).any(|(a, b)| a != b) {
            return Err(Error::Foreign);
        }
        let end = self.offset + bytes.len() as u64;
        if self.needed().is_some_and(|needed| bytes.len() < needed) {
            return Err(Error::Truncated { size: end });
        }

        let mut batch = None;
        self.next = match self.next {
            Next::Header => self.header(bytes)?,
            Next::Frame => self.frame(bytes)?,
            Next::Payload { kind, chain, .. } => {
                batch = self.payload(kind, chain, bytes)?;
                if kind == FILE_ENDS { Next::Nothing } else { Next::Frame }
            }
            Next::Nothing => Next::Nothing,
        };
        self.offset = end;
        Ok(batch)
    }

    fn needed(&self) -> Option<usize> {
        match self.next {
            Next::Header | Next::Frame => Some(FRAME_SIZE),
            Next::Payload { length, .. } => Some(length),
            Next::Nothing => None,
        }
    }

    fn header(&self, bytes: &[u8]) -> Result<Next, Error> {
        match frame::checked_words(bytes).ok_or(self.damaged("the header's checksum is wrong"))? {
            [_, _, VERSION] => Ok(Next::Frame),
            [_, _, 0] => Err(self.damaged("there is no version 0")),
            [_, _, version] => Err(Error::Newer { version }),
        }
    }

    fn frame(&self, bytes: &[u8]) -> Result<Next, Error> {
        let [kind, length, chain] =
            frame::checked_words(bytes).ok_or(self.damaged("a frame's checksum is wrong"))?;
        let length = length as usize;
        let is_allowed = match kind {
            BATCH_ENDS => (1..=MAX_BLOCK).contains(&length),
            BATCH_GOES_ON => length == MAX_BLOCK,
            FILE_ENDS => length == 0 && self.batch.is_empty(),
            _ => false,
        };
        if !is_allowed || self.batch.len() + length > MAX_BATCH {
            return Err(self.damaged("a block has a wrong kind or length"));
        }
        Ok(Next::Payload { kind, length, chain })
    }

    fn payload(&mut self, kind: u32, chain: u32, bytes: &[u8]) -> Result<Option<Vec<u8>>, Error> {
        if self.chain.add(kind, bytes) != chain {
            return Err(self.damaged("a block's checksum is wrong"));
        }
        if kind == FILE_ENDS && self.offset < self.size {
            return Err(self.damaged("data follows its end"));
        }
        self.batch.try_reserve(bytes.len()).map_err(|_| Error::OutOfMemory)?;
        self.batch.extend_from_slice(bytes);
        Ok((kind == BATCH_ENDS).then(|| std::mem::take(&mut self.batch)))
    }

    fn damaged(&self, fault: &'static str) -> Error {
        Error::Damaged { offset: self.offset, fault }
    }
}
