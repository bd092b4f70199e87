//! What the eviction policy has learned, in the shard, so that all processes teach it.
//!
//! Each class and age band has two words: `| reused | forgotten |` and `| hit density |`, in
//! 32-bit floats. Any bits are valid here: garbage only misjudges entries for a while.

use crate::cluster::layout::FORECAST_WORDS;
use crate::cluster::words::{Field, Word, Words};
use crate::store::auto::{BANDS, CLASSES, Intervals, Usage, band, hit_densities};

const CELL_WORDS: usize = 2;
const _: () = assert!(CLASSES * BANDS * CELL_WORDS == FORECAST_WORDS, "the file's format is frozen");

const REUSED: Field = Field::new(0, 32);
const FORGOTTEN: Field = Field::new(32, 32);

/// A float stops counting here.
const HIGHEST_COUNT: f32 = 16_777_216.0;

#[derive(Clone, Copy)]
pub struct Forecast<'a> {
    pub words: Words<'a>,
    pub now: u32,
}

impl<'a> Forecast<'a> {
    #[inline]
    pub fn count_reuse(self, usage: Usage) {
        self.count(usage, REUSED);
    }

    #[inline]
    pub fn count_forgotten(self, usage: Usage) {
        self.count(usage, FORGOTTEN);
    }

    #[inline]
    pub fn hit_density(self, usage: Usage) -> f32 {
        f32::from_bits(self.cell(usage.class(), band(usage.age(self.now))).1.get() as u32)
    }

    /// `known` samples the entries and the ghosts, each with how many it stands for. Counts keep
    /// the share `decay` of their weight.
    pub fn revise(self, known: impl Iterator<Item = (Usage, f32)>, decay: f32) {
        let mut open = [[0.0; BANDS]; CLASSES];
        for (usage, count) in known {
            open[usage.class()][band(usage.age(self.now))] += count;
        }
        for (class, open) in open.iter().enumerate() {
            let densities = hit_densities(class, |band| {
                let counts = self.cell(class, band).0.get();
                Intervals { reused: read(counts, REUSED), not_reused: read(counts, FORGOTTEN) + open[band] }
            });
            for (band, density) in densities.into_iter().enumerate() {
                let (counts, density_word) = self.cell(class, band);
                let decayed =
                    |field: Field| field.holding((read(counts.get(), field) * decay).to_bits().into());
                counts.set(decayed(REUSED) | decayed(FORGOTTEN));
                density_word.set(density.to_bits().into());
            }
        }
    }

    #[inline]
    fn count(self, usage: Usage, field: Field) {
        let counts = self.cell(usage.class(), band(usage.age(self.now))).0;
        counts.set(field.replaced(counts.get(), (read(counts.get(), field) + 1.0).to_bits().into()));
    }

    #[inline]
    fn cell(self, class: usize, band: usize) -> (Word<'a>, Word<'a>) {
        let at = (class * BANDS + band) * CELL_WORDS;
        (self.words.word(at), self.words.word(at + 1))
    }
}

/// Garbage reads as zero, and so do counts that are about to become subnormal, which is slow.
#[inline]
fn read(counts: u64, field: Field) -> f32 {
    let count = f32::from_bits(field.of(counts) as u32);
    if (0.001..=HIGHEST_COUNT).contains(&count) { count } else { 0.0 }
}
