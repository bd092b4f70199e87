//! Which size a handle gives the file that it opens.

use crate::cluster::layout::Layout;

/// It fits in the 64 MB that Docker gives `/dev/shm`.
const DEFAULT_BYTES: u64 = 32 << 20;

/// Each variant holds the layout for a file that has to be created.
#[derive(Clone, Copy)]
pub enum Size {
    Exactly(Layout),
    AtLeast(Layout),
    /// An existing file keeps its size.
    Any(Layout),
}

impl Size {
    /// # Panics
    /// If no cache can have `max_bytes`.
    pub fn of(max_bytes: Option<u64>) -> Self {
        let layout = Layout::of(max_bytes.unwrap_or(DEFAULT_BYTES)).expect("maxBytes is in range");
        if max_bytes.is_some() { Size::Exactly(layout) } else { Size::Any(layout) }
    }

    pub fn for_new_file(self) -> Layout {
        let (Size::Exactly(layout) | Size::AtLeast(layout) | Size::Any(layout)) = self;
        layout
    }

    pub fn for_file_of(self, existing: Layout) -> Layout {
        match self {
            Size::Exactly(layout) => layout,
            Size::AtLeast(layout) if layout.file_bytes > existing.file_bytes => layout,
            Size::AtLeast(_) | Size::Any(_) => existing,
        }
    }

    /// For the file that replaces the one that a handle has `opened`. The handle moves there
    /// unasked, so it never shrinks that file, nor falls back to the default.
    pub fn for_successor_of(self, opened: Layout) -> Self {
        match self {
            Size::Exactly(layout) | Size::AtLeast(layout) => Size::AtLeast(layout),
            Size::Any(_) => Size::Any(opened),
        }
    }
}
