//! A mapped file, and the locks on its bytes. They lie beyond its end, because Windows bars other
//! handles from reading a locked byte.

use crate::cluster::system::{self, Mapping};
use crate::cluster::table::header::{HIGHEST_ID, Header, Unusable};
use crate::cluster::words::Words;
use crate::cluster::{Error, Memory, ShardedTable};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

const FIRST_LOCK: u64 = 1 << 40;

/// Held while a handle opens, creates, resizes or removes the file.
const OPENING: Range<u64> = byte_of(0);

/// Held for as long as the handle with that id is open.
const fn byte_of(id: u64) -> Range<u64> {
    FIRST_LOCK + id..FIRST_LOCK + id + 1
}

pub struct MappedFile {
    mapping: Mapping,
    pub file: File,
}

impl Memory for MappedFile {
    #[inline(always)]
    fn words(&self) -> &[AtomicU64] {
        self.mapping.words()
    }

    /// When in doubt it says yes, since taking a live handle's lock would corrupt the shard.
    fn is_alive(&self, id: u64) -> bool {
        (1..=HIGHEST_ID).contains(&id) && system::is_locked(&self.file, byte_of(id)).unwrap_or(true)
    }
}

impl MappedFile {
    /// The copy of the descriptor shares the original's locks.
    pub fn new(file: &File, bytes: u64, path: &Path) -> Result<Self, Error> {
        let mapped = || Ok(MappedFile { mapping: Mapping::new(file, bytes)?, file: file.try_clone()? });
        mapped().map_err(Error::system("map", path))
    }

    pub fn header(&self, bytes: u64) -> Result<Header, Unusable> {
        Header::read(Words(self.words()), bytes)
    }

    /// Takes an id, and the lock that shows it to be alive.
    pub fn join(self, header: Header, path: &Path) -> Result<ShardedTable<Self>, Error> {
        loop {
            let id = header.take_id(Words(self.words()));
            // Only a damaged counter repeats an id.
            if system::try_lock(&self.file, byte_of(id)).map_err(Error::system("lock", path))? {
                return Ok(ShardedTable::new(self, header, id));
            }
        }
    }
}

pub fn is_open_elsewhere(file: &File) -> io::Result<bool> {
    system::is_locked(file, byte_of(1).start..byte_of(HIGHEST_ID).end)
}

/// The right to open the file, or to change it as a whole.
pub struct OpeningLock<'a>(&'a File);

impl<'a> OpeningLock<'a> {
    /// The holder may be creating or copying a cache of about `bytes`, so patience grows with that.
    pub fn acquire(file: &'a File, bytes: u64, path: &Path) -> Result<Self, Error> {
        let bytes = bytes.max(file.metadata().map_or(0, |metadata| metadata.len()));
        let give_up_at = Instant::now() + Duration::from_secs(5 + (bytes >> 25));
        while !system::try_lock(file, OPENING).map_err(Error::system("lock", path))? {
            if Instant::now() > give_up_at {
                return Err(Error::Stopped);
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        Ok(OpeningLock(file))
    }
}

impl Drop for OpeningLock<'_> {
    fn drop(&mut self) {
        // Closing the file releases it in any case.
        let _ = system::unlock(self.0, OPENING);
    }
}
