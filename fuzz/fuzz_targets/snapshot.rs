//! Any file is refused or read back exactly. Random bytes never pass a checksum, so the
//! input is also given good ones: as a batch, and as arbitrary blocks.

#![no_main]

use libfuzzer_sys::arbitrary::{Arbitrary, Unstructured};
use libfuzzer_sys::fuzz_target;
use memory_cache_rs::snapshot::{Error, MAX_BLOCK, Writer, read, write};

fuzz_target!(|bytes: &[u8]| match bytes {
    [0, file @ ..] => drop(check(file)),
    [1, blocks @ ..] => drop(check(&with_checksums(Vec::arbitrary(&mut Unstructured::new(blocks)).unwrap()))),
    [_, place, batch @ ..] if !batch.is_empty() => check_batch(batch, (*place).into()),
    _ => {}
});

/// A file that is accepted is the one that the writer makes of its batches.
fn check(file: &[u8]) -> Result<Vec<Vec<u8>>, Error> {
    read(file).inspect(|batches| assert_eq!(write(batches.iter().map(Vec::as_slice)), file))
}

/// It comes back, until the file is cut or a bit is flipped.
fn check_batch(batch: &[u8], place: usize) {
    let mut file = write([batch]);
    assert_eq!(check(&file).unwrap(), [batch]);
    let at = place * file.len() / 256;
    assert!(read(&file[..at]).is_err());
    file[at] ^= 1 << (place % 8);
    assert!(read(&file).is_err());
}

/// Frames each `(kind, payload)` as `docs/contributing/snapshot-format.md` says, whether or not it is allowed.
fn with_checksums(blocks: Vec<(u8, Vec<u8>)>) -> Vec<u8> {
    let mut file = Writer::header().to_vec();
    let mut chain = crc32fast::Hasher::new();
    for (kind, mut payload) in blocks.into_iter().take(4) {
        // Rare, since a full block takes a thousand times as long as the usual input.
        if payload.starts_with(b"full") {
            payload.resize(MAX_BLOCK, 0);
        }
        let mut frame = [u32::from(kind % 5), payload.len() as u32].map(u32::to_le_bytes).concat();
        chain.update(&frame);
        chain.update(&payload);
        frame.extend(chain.clone().finalize().to_le_bytes());
        frame.extend(crc32fast::hash(&frame).to_le_bytes());
        file.extend(frame.into_iter().chain(payload));
    }
    file
}
