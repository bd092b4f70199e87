//! The calls behind `exportJson` and `importJson`.

use super::open_store::StoreId;
use super::store_calls::with_store;
use crate::json::{self, Export, ImportError};
use napi::bindgen_prelude::*;
use napi_derive::napi;

/// The most UTF-8 from which V8 makes a string.
const MAX_STRING_BYTES: usize = (1 << 29) - 24;

/// Emptied by `end_export`, so that its memory does not wait for a collection.
type ExportHandle = External<Option<Export>>;

#[napi(catch_unwind)]
pub fn start_export(env: &Env, id: StoreId, slots: &[u32]) -> Result<ExportHandle> {
    Ok(External::new(Some(with_store(env, id, |store| Export::new(store, slots))??)))
}

/// `None` if the piece is too long for a string.
#[napi(catch_unwind)]
pub fn write_export(handle: &mut ExportHandle, records: String) -> Result<Option<String>> {
    let export = handle.as_mut().as_mut().ok_or_else(|| Error::from_reason("The export has ended"))?;
    let piece =
        String::from_utf8(export.write(&records)?).map_err(|error| Error::from_reason(error.to_string()))?;
    Ok((piece.len() <= MAX_STRING_BYTES).then_some(piece))
}

#[napi(catch_unwind)]
pub fn end_export(handle: &mut ExportHandle) {
    **handle = None;
}

#[napi(object, object_from_js = false)]
pub struct Imported<'env> {
    pub pairs: String,
    pub deadlines: Float64ArraySlice<'env>,
    pub valueless: Vec<u32>,
}

/// JavaScript makes the error: one made here would fail `instanceof` inside Jest.
#[napi(object, object_from_js = false)]
pub struct Refusal {
    pub error: &'static str,
    pub message: String,
}

#[napi(catch_unwind)]
pub fn read_import(env: &Env, text: String) -> Result<Either<Imported<'_>, Refusal>> {
    let (error, message) = match json::import(&text) {
        Ok(read) if read.pairs.len() > MAX_STRING_BYTES => {
            ("RangeError", format!("it is over {MAX_STRING_BYTES} bytes long as UTF-8"))
        }
        Ok(json::Import { pairs, deadlines, valueless }) => {
            let deadlines = Float64ArraySlice::copy_from(env, deadlines)?;
            return Ok(Either::A(Imported { pairs, deadlines, valueless }));
        }
        Err(ImportError::Syntax(message)) => ("SyntaxError", message),
        Err(ImportError::Shape(message)) => ("TypeError", message),
        Err(ImportError::Limit(message)) => ("RangeError", message),
    };
    Ok(Either::B(Refusal { error, message }))
}
