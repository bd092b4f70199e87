//! The calls behind `save` and `load`. `lib/snapshot/blocks.ts` describes them from the other side.

use crate::snapshot::{Reader, Writer};
use napi::bindgen_prelude::*;
use napi_derive::napi;

#[napi(catch_unwind)]
pub fn snapshot_writer() -> External<Writer> {
    External::new(Writer::default())
}

#[napi(catch_unwind)]
pub fn snapshot_header(env: &Env) -> Result<BufferSlice<'_>> {
    BufferSlice::copy_from(env, Writer::header())
}

#[napi(object, object_from_js = false)]
pub struct SnapshotBlock<'env> {
    pub bytes: BufferSlice<'env>,
    /// How much of the batch is in it.
    pub taken: u32,
}

#[napi(catch_unwind)]
pub fn snapshot_block<'env>(
    env: &'env Env,
    writer: &mut External<Writer>,
    batch: &[u8],
) -> Result<SnapshotBlock<'env>> {
    let mut rest = batch;
    let bytes = BufferSlice::copy_from(env, writer.block(&mut rest))?;
    Ok(SnapshotBlock { bytes, taken: (batch.len() - rest.len()) as u32 })
}

#[napi(catch_unwind)]
pub fn snapshot_end<'env>(env: &'env Env, writer: &mut External<Writer>) -> Result<BufferSlice<'env>> {
    BufferSlice::copy_from(env, writer.end())
}

#[napi(catch_unwind)]
pub fn snapshot_reader(file_size: f64) -> External<Reader> {
    External::new(Reader::new(file_size as u64))
}

#[napi(catch_unwind)]
pub fn snapshot_wanted(reader: &External<Reader>) -> Option<u32> {
    reader.wanted().map(|wanted| wanted as u32)
}

/// A finished batch, or the reason for a refusal, from which JavaScript makes the error.
#[napi(catch_unwind)]
pub fn snapshot_feed<'env>(
    env: &'env Env,
    reader: &mut External<Reader>,
    bytes: &[u8],
) -> Result<Option<Either<BufferSlice<'env>, String>>> {
    match reader.feed(bytes) {
        Ok(batch) => batch.map(|batch| BufferSlice::copy_from(env, batch).map(Either::A)).transpose(),
        Err(refusal) => Ok(Some(Either::B(refusal.to_string()))),
    }
}
