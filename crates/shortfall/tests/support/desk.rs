//! A folder of its own for each experiment, which is run through the library.

use std::fs;
use std::path::{Path, PathBuf};

use shortfall::experiment::{self, Error, Summary};
use shortfall_core::Control;
use tempfile::TempDir;

/// One step in which `safe` pays 1, and `bold` pays 0 or 4 at even odds.
pub(crate) const BET: &str =
    "state,action,next_state,probability,reward\ns,safe,s,1,1\ns,bold,s,0.5,0\ns,bold,s,0.5,4\n";

/// A scratch folder with the model bet.csv, whose experiments write into `out`.
pub(crate) struct Desk(TempDir);

impl Desk {
    pub(crate) fn new() -> Self {
        let desk = Self(TempDir::new().unwrap());
        desk.write("bet.csv", BET);
        desk
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    pub(crate) fn run_file(&self, config: &Path) -> Result<Summary, Error> {
        experiment::run(&[config.to_owned()], Some(&self.path("out")), &Control::default())
    }

    pub(crate) fn run(&self, config: &str) -> Result<Summary, Error> {
        self.run_file(&self.write("config.toml", config))
    }

    pub(crate) fn output(&self, name: &str) -> String {
        fs::read_to_string(self.path("out").join(name)).unwrap()
    }

    /// Asserts that the column `title` of the CSV file of `table` holds `wanted`, each to within `slack`.
    #[track_caller]
    pub(crate) fn assert_column(&self, table: &str, title: &str, wanted: &[f64], slack: f64) {
        let text = self.output(&format!("{table}.csv"));
        let mut reader = csv::Reader::from_reader(text.as_bytes());
        let position =
            reader.headers().unwrap().iter().position(|header| header == title).expect(&text);
        let found: Vec<f64> =
            reader.records().map(|row| row.unwrap()[position].parse().unwrap()).collect();
        let is_near =
            found.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() <= slack);
        assert!(is_near && found.len() == wanted.len(), "{table}, {title}: {found:?}");
    }
}
