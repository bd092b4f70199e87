use super::frame::{self, BATCH_ENDS, BATCH_GOES_ON, FILE_ENDS, FRAME_SIZE};
use super::*;
use proptest::prelude::*;

const SMALL: &[u8] = b"abc";

fn sample() -> Vec<u8> {
    write([SMALL, b"a second batch", b"3"])
}

fn fault_of(file: &[u8]) -> &'static str {
    match read(file) {
        Err(Error::Damaged { fault, .. }) => fault,
        other => panic!("expected damage, got {other:?}"),
    }
}

#[test]
fn batches_come_back_whatever_their_size() {
    assert_eq!(read(&write([])), Ok(vec![]));
    for size in [7, MAX_BLOCK - 1, MAX_BLOCK, MAX_BLOCK + 1, 3 * MAX_BLOCK] {
        let batch = vec![7; size];
        assert!(read(&write([SMALL, &batch, SMALL])).unwrap() == [SMALL, &batch, SMALL]);
    }
}

#[test]
fn every_truncation_is_refused() {
    let file = sample();
    for size in 0..file.len() {
        assert_eq!(read(&file[..size]), Err(Error::Truncated { size: size as u64 }));
    }
}

#[test]
fn every_flipped_bit_is_refused_as_damage() {
    let mut file = sample();
    for bit in 0..file.len() * 8 {
        file[bit / 8] ^= 1 << (bit % 8);
        match read(&file) {
            Err(Error::Foreign) => assert!(bit < 64),
            other => assert!(matches!(other, Err(Error::Damaged { .. })), "bit {bit}: {other:?}"),
        }
        file[bit / 8] ^= 1 << (bit % 8);
    }
}

#[test]
fn blocks_cannot_be_moved_repeated_or_dropped() {
    let mut writer = Writer::default();
    let [a, b, c] = [[0, 3, 1], [0, 2, 1], [0, 3, 1]].map(|batch| writer.block(&mut &batch[..]));
    let (header, end) = (Writer::header().to_vec(), writer.end());
    let file = |blocks: &[&[u8]]| [&header[..], &blocks.concat(), &end].concat();

    assert!(read(&file(&[&a, &b, &c])).is_ok());
    let wrong: [&[&[u8]]; 6] = [&[], &[&a, &b], &[&b, &c], &[&a, &c], &[&a, &c, &b], &[&a, &a, &b, &c]];
    for blocks in wrong {
        assert_eq!(fault_of(&file(blocks)), "a block's checksum is wrong");
    }
}

#[test]
fn nothing_may_follow_the_end() {
    assert_eq!(fault_of(&[sample(), vec![0]].concat()), "data follows its end");
}

#[test]
fn a_newer_version_is_told_from_damage() {
    assert_eq!(read(&frame::header(2)), Err(Error::Newer { version: 2 }));
    assert_eq!(fault_of(&frame::header(0)), "there is no version 0");
    assert_eq!(read(b"{}"), Err(Error::Foreign));
}

#[test]
fn a_length_is_not_believed_beyond_a_block_or_the_file() {
    let start =
        |kind, length: usize| [Writer::header(), frame::with_checksum([kind, length as u32, 0])].concat();
    for (kind, length) in
        [(BATCH_ENDS, MAX_BLOCK + 1), (BATCH_ENDS, 0), (BATCH_GOES_ON, 9), (FILE_ENDS, 1), (4, 1)]
    {
        assert_eq!(fault_of(&start(kind, length)), "a block has a wrong kind or length");
    }

    let mut reader = Reader::new(2 * FRAME_SIZE as u64 + 5);
    for piece in start(BATCH_ENDS, MAX_BLOCK).chunks(FRAME_SIZE) {
        assert_eq!(reader.feed(piece), Ok(None));
    }
    assert_eq!(reader.wanted(), Some(5));
}

#[test]
fn a_file_cannot_end_inside_a_batch() {
    let mut writer = Writer::default();
    let file = [Writer::header().to_vec(), writer.framed(BATCH_GOES_ON, &vec![0; MAX_BLOCK]), writer.end()];
    assert_eq!(fault_of(&file.concat()), "a block has a wrong kind or length");
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_batches_come_back(batches in prop::collection::vec(prop::collection::vec(any::<u8>(), 1..40), 0..5)) {
        prop_assert_eq!(read(&write(batches.iter().map(Vec::as_slice))), Ok(batches));
    }
}
