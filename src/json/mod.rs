//! The document of `exportJson` and `importJson`.
//!
//! ```json
//! {"session":{"value":{"user":7},"expire":1800000000000},"motd":{"value":"hi","expire":"NaN"}}
//! ```
//!
//! Values pass through as JSON text: only JavaScript can run `toJSON` or make its objects.

mod export;
mod import;
mod limits;
#[cfg(test)]
mod tests;

pub use export::Export;
pub use import::{Import, ImportError, import};
pub use limits::MAX_NESTING;
