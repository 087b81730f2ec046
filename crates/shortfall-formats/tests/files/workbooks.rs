//! Tables in .xlsx workbooks.

use std::io::{Cursor, Write};

use shortfall_formats::ErrorKind;
use zip::write::SimpleFileOptions;

use crate::{FERRY, assert_says, fixture_text, outcomes, parse};

/// The cells of a sheet that shows `table`, from B3 on. Numbers are stored as numbers.
pub(crate) fn sheet(table: &str) -> String {
    let row = |(line, row): (&str, u32)| {
        let cell = |(text, column): (&str, char)| match text.parse::<f64>() {
            Ok(number) => format!("<c r=\"{column}{row}\"><v>{number}</v></c>"),
            Err(_) => format!("<c r=\"{column}{row}\" t=\"inlineStr\"><is><t>{text}</t></is></c>"),
        };
        format!(
            "<row r=\"{row}\">{}</row>",
            line.split(',').zip('B'..).map(cell).collect::<String>()
        )
    };
    table.lines().zip(3..).map(row).collect()
}

pub(crate) fn workbook(sheets: &[String]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, text: String| {
        zip.start_file(name, SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    };
    let (mut names, mut links) = (String::new(), String::new());
    for (cells, n) in sheets.iter().zip(1..) {
        names += &format!("<sheet name=\"Sheet{n}\" sheetId=\"{n}\" r:id=\"r{n}\"/>");
        links += &format!("<Relationship Id=\"r{n}\" Target=\"worksheets/{n}.xml\"/>");
        add(
            &format!("xl/worksheets/{n}.xml"),
            format!("<worksheet><sheetData>{cells}</sheetData></worksheet>"),
        );
    }
    add("xl/workbook.xml", format!("<workbook><sheets>{names}</sheets></workbook>"));
    add("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>"));
    zip.finish().unwrap().into_inner()
}

#[test]
fn the_table_is_found_on_any_sheet() {
    let table = sheet(&format!("Ferry\n{}", fixture_text("ferry.csv")));
    let model = parse(workbook(&[sheet("Notes\nnone"), table.clone()])).unwrap().model;
    assert_eq!(outcomes(&model), FERRY);
    assert_says(parse(workbook(&[table.clone(), table])), &["\"Sheet1\", \"Sheet2\""]);
}

#[test]
fn a_stored_number_is_never_ambiguous() {
    let table =
        sheet("state,action,to,prob,reward\n1,a,1,1,2.125\n1,b,1,1,text").replace("text", "2,5");
    assert_eq!(
        outcomes(&parse(workbook(&[table])).unwrap().model),
        ["1 a 1 1 2.125", "1 b 1 1 2.5"]
    );
}

#[test]
fn faults_name_the_row() {
    let table = sheet("state,action,to,prob,reward\ns,a,s,1,#DIV/0!");
    assert_says(parse(workbook(&[table])), &["line 4", "#DIV/0!"]);
    assert_says(parse(&workbook(&[])[..100]), &["damaged"]);
}

#[test]
fn a_far_cell_costs_nothing_and_a_bomb_is_refused() {
    let far = "<row r=\"1048576\"><c r=\"XFD1048576\"><v>1</v></c></row>";
    let table = sheet(&fixture_text("ferry.csv")) + far;
    assert_says(parse(workbook(&[table])), &["line 1048576", "state is missing"]);
    assert_eq!(parse(workbook(&[" ".repeat(48 << 20)])).unwrap_err().kind(), ErrorKind::TooLarge);
}
