//! A cache as a file with a name.

mod location;
mod mapped;
mod open;
mod size;

pub use location::Location;
pub use open::remove;

use super::{Error, ShardedTable, Warning};
use mapped::MappedFile;
use size::Size;
use std::path::Path;

pub type FileTable = ShardedTable<MappedFile>;

/// How often, in milliseconds of use, a handle checks that the path still names its file.
const CHECK_INTERVAL: u64 = 100;

/// Uses whichever file has the cache's name, so that a deleted file cannot split the cache in two.
pub struct Handle {
    location: Location,
    size: Size,
    /// Absent while the file cannot be opened again.
    table: Option<FileTable>,
    checked_at: u64,
    /// For the caller to take and pass on.
    pub warnings: Vec<Warning>,
}

impl Handle {
    /// # Panics
    /// If no cache can have `max_bytes`.
    pub fn open(location: Location, max_bytes: Option<u64>, now: u64) -> Result<Self, Error> {
        let size = Size::of(max_bytes);
        let mut handle = Handle { location, size, table: None, checked_at: now, warnings: Vec::new() };
        handle.follow_path(now).map(|()| handle)
    }

    pub fn path(&self) -> &Path {
        &self.location.path
    }

    #[inline(always)]
    pub fn with_table<T>(
        &mut self,
        now: u64,
        work: impl FnOnce(&FileTable) -> Result<T, Error>,
    ) -> Result<T, Error> {
        if now.abs_diff(self.checked_at) >= CHECK_INTERVAL
            || self.table.as_ref().is_none_or(ShardedTable::is_removed)
        {
            self.follow_path(now)?;
        }
        let table = self.table.as_ref().expect("`follow_path` leaves a table");
        let result = work(table);
        if table.take_damage() {
            self.warnings.push(Warning::ShardDamaged);
        }
        result
    }

    #[cold]
    fn follow_path(&mut self, now: u64) -> Result<(), Error> {
        self.checked_at = now;
        match &self.table {
            Some(table) if self.location.names(&table.memory().file) => return Ok(()),
            Some(table) if !table.is_removed() => self.warnings.push(Warning::FileReplaced),
            _ => {}
        }
        // First, since the new file may need the old one's space.
        self.table = None;
        let table = open::open(&self.location, self.size, now, &mut self.warnings)?;
        self.size = self.size.for_successor_of(table.layout());
        self.table = Some(table);
        Ok(())
    }
}
