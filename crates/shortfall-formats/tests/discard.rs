//! Discarding reaches every write of the process, so this test has a process of its own.

use shortfall_formats::{discard_unfinished, write_atomically, write_table};

#[test]
fn a_discarded_write_leaves_the_old_file_and_no_other() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("table.csv");
    let count = || folder.path().read_dir().unwrap().count();
    write_atomically(&path, b"kept").unwrap();
    let rows = (0..3).map(|row| {
        if row == 1 {
            assert_eq!(count(), 2);
            drop(discard_unfinished());
            assert_eq!(count(), 1);
        }
        ["cell"]
    });
    assert!(write_table(&path, rows).is_err());
    assert_eq!((count(), &*std::fs::read_to_string(&path).unwrap()), (1, "kept"));
}
