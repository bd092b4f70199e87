//! What the eviction policy has learned, in the shard, so that all processes teach it.
//!
//! A cell of the forecast is two words, `| reused | forgotten |` and `| hit density |`, in 32-bit
//! floats. A ghost is in the upper half of its key's bucket, where a search for the key looks anyway.

use super::{Shard, State};
use crate::cluster::layout::FORECAST_WORDS;
use crate::cluster::words::{Field, Word};
use crate::policy::{CELLS, Counter, Counts, Ghost, Storage, WHOLE, window_covering};

const CELL_WORDS: usize = 2;
const _: () = assert!(CELLS * CELL_WORDS == FORECAST_WORDS, "the file's format is frozen");

const REUSED: Field = Field::new(0, 32);
const FORGOTTEN: Field = Field::new(32, 32);
const GHOST: Field = Field::new(32, 32);

/// The window covers this share of the whole file even if it is all written to one shard, as a few
/// large values may be. It is over the 0.5% that the manual promises, since not all words are blocks.
const WINDOW_OF_FILE: u64 = WHOLE / 180;
/// A file with more shards has larger ones, over which its writes spread evenly enough.
const MOST_SHARDS_COVERED: usize = 16;

impl<'a> Shard<'a> {
    #[inline(always)]
    pub(super) fn ghost_in(self, bucket: usize) -> Ghost {
        Ghost(GHOST.of(self.bucket(bucket).get()) as u32)
    }

    #[inline(always)]
    fn counter(self, counter: Counter) -> Word<'a> {
        self.state(match counter {
            Counter::Tick => State::Tick,
            Counter::Progress => State::TickProgress,
            Counter::EventsSinceRevision => State::EventsSinceRevision,
            Counter::RevisionInterval => State::RevisionInterval,
            Counter::TypicalRank => State::TypicalRank,
            Counter::Choices => State::Choices,
            Counter::RunnerUp => State::RunnerUp,
        })
    }

    #[inline(always)]
    fn counts_word(self, cell: usize) -> Word<'a> {
        self.forecast_words().word(cell * CELL_WORDS)
    }

    #[inline(always)]
    fn density_word(self, cell: usize) -> Word<'a> {
        self.forecast_words().word(cell * CELL_WORDS + 1)
    }
}

impl Storage for Shard<'_> {
    #[inline(always)]
    fn window(&self) -> u32 {
        window_covering(WINDOW_OF_FILE * self.shards.min(MOST_SHARDS_COVERED) as u64)
    }

    #[inline(always)]
    fn get(&self, counter: Counter) -> u64 {
        self.counter(counter).get()
    }

    #[inline(always)]
    fn set(&mut self, counter: Counter, value: u64) {
        self.counter(counter).set(value);
    }

    #[inline(always)]
    fn counts(&self, cell: usize) -> Counts {
        let word = self.counts_word(cell).get();
        let float = |field: Field| f32::from_bits(field.of(word) as u32);
        Counts { reused: float(REUSED), forgotten: float(FORGOTTEN) }
    }

    #[inline(always)]
    fn set_counts(&mut self, cell: usize, Counts { reused, forgotten }: Counts) {
        let word = REUSED.holding(reused.to_bits().into()) | FORGOTTEN.holding(forgotten.to_bits().into());
        self.counts_word(cell).set(word);
    }

    #[inline(always)]
    fn hit_density(&self, cell: usize) -> f32 {
        f32::from_bits(self.density_word(cell).get() as u32)
    }

    #[inline(always)]
    fn set_hit_density(&mut self, cell: usize, density: f32) {
        self.density_word(cell).set(density.to_bits().into());
    }

    #[inline(always)]
    fn ghost(&self, hash: u32) -> Ghost {
        self.ghost_in(self.bucket_of(hash))
    }

    #[inline(always)]
    fn set_ghost(&mut self, hash: u32, ghost: Ghost) {
        let bucket = self.bucket(self.bucket_of(hash));
        bucket.set(GHOST.replaced(bucket.get(), ghost.0.into()));
    }
}
