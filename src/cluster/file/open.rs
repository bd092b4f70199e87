//! Opening a cache's file, which may first mean creating, replacing or resizing it.

use super::mapped::{MappedFile, OpeningLock, is_open_elsewhere};
use super::{FileTable, Location, Size};
use crate::cluster::layout::{FILE_BYTES, GROUP_BLOCKS, HEADER_WORDS, Layout};
use crate::cluster::table::header::{Header, UNFINISHED, Unusable};
use crate::cluster::words::{WORD_BYTES, Words};
use crate::cluster::{Error, FileError, Memory, ShardedTable, Warning, system};
use siphasher::sip::SipHasher13;
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, Seek, Write};
use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

/// An attempt fails only if the file was replaced meanwhile.
const ATTEMPTS: usize = 100;

/// How long a resize looks for a seed under which every entry fits.
const SEED_SEARCH: Duration = Duration::from_millis(500);

/// For a table that no other handle can see.
const SOLE_ID: u64 = 1;

pub fn open(
    location: &Location,
    size: Size,
    now: u64,
    warnings: &mut Vec<Warning>,
) -> Result<FileTable, Error> {
    for _ in 0..ATTEMPTS {
        let file = location.open_or_create()?;
        let _lock = OpeningLock::acquire(&file, size.for_new_file().file_bytes, &location.path)?;
        if location.names(&file)
            && let Some(table) = (Opening { location, file: &file, size, now, warnings }).run()?
        {
            return Ok(table);
        }
    }
    Err(Error::Unstable)
}

/// Returns whether there was a file. Handles that have it open move to a new one.
pub fn remove(location: &Location) -> Result<bool, Error> {
    let path = &location.path;
    for _ in 0..ATTEMPTS {
        let Some(file) = location.open_existing()? else { return Ok(false) };
        let _lock = OpeningLock::acquire(&file, 0, path)?;
        if location.names(&file) {
            let _ = fs::remove_file(location.draft());
            fs::remove_file(path).map_err(Error::system("delete", path))?;
            if let Ok(Ok((mapped, header))) = map_existing(&file, path) {
                ShardedTable::new(mapped, header, SOLE_ID).mark_as_removed();
            }
            return Ok(true);
        }
    }
    Err(Error::Unstable)
}

/// The work that is done under the opening lock.
struct Opening<'a> {
    location: &'a Location,
    file: &'a File,
    size: Size,
    now: u64,
    warnings: &'a mut Vec<Warning>,
}

impl Opening<'_> {
    /// `None` if the path must be opened again.
    fn run(mut self) -> Result<Option<FileTable>, Error> {
        let path = &self.location.path;
        // Left by a process that died while it resized.
        let _ = fs::remove_file(self.location.draft());
        let is_shared = is_open_elsewhere(self.file).map_err(Error::system("lock", path))?;
        let (mapped, header) = match map_existing(self.file, path)? {
            Ok(usable) => usable,
            // The others use what they have mapped until they see that it is gone.
            Err(_) if is_shared => {
                self.warnings.push(Warning::FileDamaged);
                return fs::remove_file(path).map(|()| None).map_err(Error::system("replace", path));
            }
            Err(reason) => {
                self.warnings.extend((reason == Unusable::Damaged).then_some(Warning::FileDamaged));
                return self.start_afresh(self.size.for_new_file()).map(Some);
            }
        };
        let wanted = self.size.for_file_of(header.layout);
        let table = if !is_shared && is_of_another_boot(header) {
            drop(mapped);
            self.start_afresh(wanted)
        } else if wanted == header.layout {
            mapped.join(header, path)
        } else if is_shared {
            self.warnings
                .push(Warning::SizeInUse { kept: header.layout.file_bytes, asked: wanted.file_bytes });
            mapped.join(header, path)
        } else {
            self.resize(mapped, header, wanted)
        };
        table.map(Some)
    }

    fn start_afresh(&self, layout: Layout) -> Result<FileTable, Error> {
        let (path, header) = (&self.location.path, Header { layout, seed: random_seed(), boot: boot() });
        create(self.file, path, header).inspect_err(|_| drop(fs::remove_file(path)))
    }

    /// Renames a resized copy over the file, so that a crash loses nothing.
    fn resize(&mut self, mapped: MappedFile, header: Header, layout: Layout) -> Result<FileTable, Error> {
        let (kept, asked) = (header.layout.file_bytes, layout.file_bytes);
        let old = ShardedTable::new(mapped, header, SOLE_ID);
        let seed = seed_that_fits(&old, Header { layout, ..header }, self.now)?;
        self.warnings.extend(old.take_damage().then_some(Warning::ShardDamaged));
        if seed.is_none() && asked > kept {
            return self.keep(header, Warning::GrowthWouldEvict { kept, asked });
        }
        let resized = Header { layout, seed: seed.unwrap_or(header.seed), boot: boot() };
        let draft = self.location.draft();
        let file = system::open_options().create_new(true).open(&draft);
        let copy = file.ok().and_then(|file| self.fill(&old, &file, &draft, resized).ok());
        drop(old);
        if let Some(copy) = copy
            && fs::rename(&draft, &self.location.path).is_ok()
        {
            return Ok(copy);
        }
        let _ = fs::remove_file(&draft);
        self.resize_in_place(header, resized)
    }

    /// For when there is no room for both files. The entries pass through this process's memory.
    fn resize_in_place(&mut self, header: Header, resized: Header) -> Result<FileTable, Error> {
        let (path, kept, asked) = (&self.location.path, header.layout.file_bytes, resized.layout.file_bytes);
        let mut copy = Vec::new();
        let has_room = copy.try_reserve_exact(kept as usize / WORD_BYTES).is_ok()
            && system::reserve(self.file, asked).is_ok();
        if !has_room {
            self.file.set_len(kept).map_err(Error::system("shorten", path))?;
            return self.keep(header, Warning::NoSpaceToResize { kept, asked });
        }
        let old = MappedFile::new(self.file, kept, path)?;
        copy.extend(Words(old.words()).iter().map(|word| AtomicU64::new(word.get())));
        drop(old);
        self.fill(&ShardedTable::new(copy, header, SOLE_ID), self.file, path, resized)
    }

    /// Opens the file as it is, instead of resizing it.
    fn keep(&mut self, header: Header, reason: Warning) -> Result<FileTable, Error> {
        let path = &self.location.path;
        self.warnings.push(reason);
        MappedFile::new(self.file, header.layout.file_bytes, path)?.join(header, path)
    }

    /// Makes `file` a cache with as many of the entries of `old` as fit.
    fn fill(
        &mut self,
        old: &ShardedTable<impl Memory>,
        file: &File,
        path: &Path,
        header: Header,
    ) -> Result<FileTable, Error> {
        let new = create(file, path, header)?;
        let dropped = old.copy_to(&new, self.now)?;
        self.warnings.extend(old.take_damage().then_some(Warning::ShardDamaged));
        self.warnings
            .extend((dropped > 0).then_some(Warning::Shrunk { asked: header.layout.file_bytes, dropped }));
        Ok(new)
    }
}

/// Makes an empty cache of a file that nobody has mapped.
fn create(mut file: &File, path: &Path, header: Header) -> Result<FileTable, Error> {
    let bytes = header.layout.file_bytes;
    file.rewind().and_then(|()| file.write_all(&UNFINISHED)).map_err(space_error(path, bytes))?;
    if file.metadata().is_ok_and(|metadata| metadata.len() > bytes) {
        file.set_len(bytes).map_err(Error::system("shorten", path))?;
    }
    system::reserve(file, bytes).map_err(space_error(path, bytes))?;
    let mapped = MappedFile::new(file, bytes, path)?;
    ShardedTable::format(&mapped, header);
    mapped.join(header, path)
}

/// A seed under which each shard of `resized` has room for its share of the entries of `old`.
///
/// The old seed comes first. It keeps each shard's entries together, so it always serves a larger
/// file with as many shards. With another number of shards, it is luck whether one overflows.
fn seed_that_fits(old: &FileTable, mut resized: Header, now: u64) -> Result<Option<[u64; 2]>, Error> {
    let (room, give_up_at) = (resized.layout.groups * GROUP_BLOCKS, Instant::now() + SEED_SEARCH);
    loop {
        let needed = old.blocks_by_shard_of(resized, now)?;
        if needed.iter().all(|&blocks| blocks <= room) {
            return Ok(Some(resized.seed));
        }
        if needed.iter().sum::<usize>() > room * needed.len() || Instant::now() > give_up_at {
            return Ok(None);
        }
        resized.seed = random_seed();
    }
}

fn random_seed() -> [u64; 2] {
    [0, 1].map(|index| RandomState::new().hash_one(index))
}

fn map_existing(file: &File, path: &Path) -> Result<Result<(MappedFile, Header), Unusable>, Error> {
    let bytes = file.metadata().map_err(Error::system("inspect", path))?.len();
    if !((HEADER_WORDS * WORD_BYTES) as u64..=*FILE_BYTES.end()).contains(&bytes) {
        return Ok(Err(if [0, UNFINISHED.len() as u64].contains(&bytes) {
            Unusable::Unfinished
        } else {
            Unusable::Damaged
        }));
    }
    // A copied file may have holes, and on tmpfs even a read of one needs space.
    system::reserve(file, bytes).map_err(space_error(path, bytes))?;
    let mapped = MappedFile::new(file, bytes, path)?;
    Ok(mapped.header(bytes).map(|header| (mapped, header)))
}

/// For `map_err`.
fn space_error(path: &Path, bytes: u64) -> impl FnOnce(io::Error) -> Error {
    use ErrorKind::{FileTooLarge, OutOfMemory, QuotaExceeded, StorageFull};
    move |cause| match cause.kind() {
        StorageFull | QuotaExceeded | FileTooLarge | OutOfMemory => {
            FileError::NoSpace { path: path.into(), bytes, cause }.into()
        }
        _ => Error::system("reserve space for", path)(cause),
    }
}

/// After a reboot, a file on disk may be any mix of old and new pages.
fn is_of_another_boot(header: Header) -> bool {
    header.boot != 0 && ![0, header.boot].contains(&boot())
}

fn boot() -> u64 {
    system::boot_id().map_or(0, |id| SipHasher13::new().hash(&id))
}
