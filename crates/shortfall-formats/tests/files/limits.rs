//! Files that claim too much, unpack too far or take too long.

use std::time::Duration;

use shortfall_core::Control;
use shortfall_formats::{ErrorKind, ReadOptions, parse_model, read_model};

use crate::{Folder, HEADER, assert_says, fixture_text, gzip, parse};

#[test]
fn a_header_that_lies_is_refused_without_allocating_for_it() {
    let drn = |states: &str| {
        format!("@type: MDP\n@nr_states\n{states}\n@model\nstate 0\naction a\n0 : 1\n")
    };
    assert_says(parse(drn("1999999999")), &["line 3", "more than a file of this size"]);
    assert_says(parse(gzip(drn("9999999"))), &["claims 9999999 states, but the file has 1"]);
    assert_eq!(parse(drn(&"9".repeat(30))).unwrap_err().kind(), ErrorKind::TooLarge);
    let folder = Folder::new();
    for text in
        ["1999999999 1 1\n0 0 0 1\n", "1 1 1999999999\n0 0 0 1\n", "mdp\n0 0 1999999998 1\n"]
    {
        assert_says(
            read_model(&folder.put("m.tra", text), &ReadOptions::default()),
            &["claims 1999999999"],
        );
    }
}

#[test]
fn an_archive_that_unpacks_too_far_is_refused() {
    for filler in [format!("#{}\n", " ".repeat(1 << 20)), "x".repeat(1 << 20)] {
        let bomb = [gzip("@type: MDP\n"), gzip(filler.replace('#', "//x")).repeat(10_000)].concat();
        assert_eq!(parse(bomb).unwrap_err().kind(), ErrorKind::TooLarge);
    }
}

#[test]
fn an_archive_that_was_cut_short_is_refused() {
    let packed = gzip(fixture_text("ferry.csv"));
    assert_says(parse(&packed[..packed.len() - 5]), &["cut short"]);
    assert_says(parse(b"\xFD7zXZ\0\0\0"), &["xz"]);
}

#[test]
fn reading_stops_at_the_time_limit() {
    let mut options = ReadOptions::default();
    options.control = Control::default().with_time_limit(Duration::ZERO);
    let long = format!("{HEADER}{}", "s,a,s,0.00001,1\n".repeat(100_000));
    assert_eq!(parse_model(long.as_bytes(), &options).unwrap_err().kind(), ErrorKind::Stopped);
}
