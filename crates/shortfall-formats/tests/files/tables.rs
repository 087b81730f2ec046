//! Model tables as people save or type them.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shortfall_formats::{ReadOptions, parse_model, parse_number, read_model};

use crate::{FERRY, Folder, HEADER, assert_says, fixture_text, gzip, outcomes, parse, with_reward};

fn rewards(content: &str) -> Vec<f64> {
    let model = parse(content).unwrap().model;
    let choices = model.states().flat_map(|state| model.choices(state));
    choices.map(|choice| model.mean_reward(choice)).collect()
}

#[test]
fn every_layout_gives_the_same_model() {
    let clean = fixture_text("ferry.csv");
    let (_, rows) = clean.split_once('\n').unwrap();
    let european = clean.replace(',', ";").replace('.', ",");
    let layouts = [
        clean.clone(),
        clean.replace('\n', "\r\n"),
        clean.replace('\n', "\r"),
        clean.replace('\n', "\n,,,,\n\n"),
        clean.replace('\n', ",\n"),
        clean.replace(',', "\t"),
        clean.replace(',', " ,\u{A0}"),
        clean.trim_end().to_owned() + "\x1A",
        clean.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\", \""))).collect(),
        clean.lines().map(|line| format!(",{line},\"a, \"\"long\"\"\nremark\"\n")).collect(),
        format!("{},hull 5\"\n{rows}", HEADER.trim_end()),
        format!("{HEADER}# pier,wait,pier,1,9\n{rows}"),
        format!("sep=:\n{}", clean.replace(',', ":")),
        format!("The ferry's \"plan; draft 2,,\n\n{clean}# checked\n"),
        format!("From,ACTION,\"Next\nState\",Prob.,Reward (EUR)\n{rows}"),
        format!("idstatefrom, idaction, idstateto, probability, reward\n{rows}{HEADER}")
            .replace(HEADER, "idstatefrom,idaction,idstateto,probability,reward\n"),
        clean.replace("0.75", "3/4").replace("0.25", "25 %").replace("-1.25", "-1 1/4"),
        clean.replace("-1.25", "(€1.25)").replace("1200", "\"1,200\""),
        european.replace("1200", "1.200"),
        european.replace("1200", "1 200,00 €").replace('-', "−"),
        european,
    ];
    for layout in layouts {
        let loaded = parse(&layout).unwrap_or_else(|error| panic!("{error} in {layout:?}"));
        assert_eq!(outcomes(&loaded.model), FERRY, "{layout:?}");
    }
}

#[test]
fn every_encoding_gives_the_same_model() {
    let clean = fixture_text("ferry.csv");
    let marked = format!("\u{FEFF}{clean}");
    let little = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let big = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for bytes in [little(&marked), little(&clean), big, gzip(little(&marked)), marked.into()] {
        let loaded = parse(bytes).unwrap();
        assert_eq!(
            (outcomes(&loaded.model), loaded.notes.len()),
            (FERRY.map(Into::into).into(), 0)
        );
    }
}

#[test]
fn a_code_page_is_noted_even_if_it_shows_late_and_a_mixture_is_refused() {
    let padding = "# nothing but ASCII\r\n".repeat(10_000);
    let text = format!("{HEADER}{padding}Zürich,go,Genève,1,2\n");
    let bytes: Vec<u8> = text.chars().map(|c| c as u8).collect();
    let loaded = parse(&bytes).unwrap();
    assert_eq!(outcomes(&loaded.model), ["Zürich go Genève 1 2"]);
    assert!(loaded.notes[0].contains("windows-1252"));
    assert_says(
        parse([&bytes, "Genève,go,Zürich,1,2\n".as_bytes()].concat()),
        &["line 10002", "UTF-8"],
    );
}

#[test]
fn a_thousand_is_read_only_where_the_table_shows_its_decimal_mark() {
    let semicolons = HEADER.replace(',', ";");
    assert_eq!(rewards(&format!("{HEADER}s,a,s,1,1.250\n")), [1.25]);
    assert_eq!(rewards(&format!("{HEADER}s,a,s,1,\"1,250\"\ns,b,s,1,2.5\n")), [1250.0, 2.5]);
    assert_eq!(rewards(&format!("{semicolons}s;a;s;1;1,250\ns;b;s;1;2,5\n")), [1.25, 2.5]);
    assert_eq!(rewards(&format!("{semicolons}s;a;s;1,000;1,250\n")), [1.25]);
    for ambiguous in [
        format!("{HEADER}s,a,s,1,\"1,250\"\n"),
        format!("{HEADER}s,a,s,1.0,\"1,250\"\n"),
        format!("{semicolons}s;a;s;1;1.250\n"),
        format!("{semicolons}s;a;s;1;1,250\ns;b;s;1;2,5\ns;c;s;1;2.5\n"),
    ] {
        assert_says(parse(ambiguous), &["line 2", "ambiguous", "write 1250 or 1"]);
    }
}

#[test]
fn numbers_are_read_exactly_or_not_at_all() {
    let read = [
        ("1.1%", 0.011),
        ("1,234,567.5", 1234567.5),
        ("1'234.5", 1234.5),
        ("5-", -5.0),
        ("+.5", 0.5),
    ];
    for (text, value) in
        read.into_iter().chain([("-$3", -3.0), ("1,5E-3", 0.0015), ("2/3", 2.0 / 3.0)])
    {
        assert_eq!(parse_number(text), Ok(value), "{text}");
    }
    for text in
        ["", ".", "inf", "NaN", "1e999", "1/0", "--1", "1 2", "1.2.3", "12,34,5", "1/2/3", "3-4"]
    {
        assert_says(parse_number(text), &["not a finite number"]);
    }
}

#[test]
fn short_decimals_are_rounded_as_the_standard_library_rounds_them() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..20_000 {
        let mut text = (random.random::<u64>() >> random.random_range(8..64)).to_string();
        text.insert(random.random_range(0..=text.len()), '.');
        assert_eq!(parse_number(&text), Ok(text.parse().unwrap()), "{text}");
    }
}

#[test]
fn faults_name_their_place_and_their_mend() {
    let cases: [(&str, &[&str]); 11] = [
        (
            "wet,drain,dry,0.5,1\nwet,drain,wet,0.4,1\n",
            &["line 2", "wet", "drain", "0.9", "`normalize`"],
        ),
        ("s,a,s,1,1\n\ns,b,s,1,NaN\n", &["line 4", "\"s\"", "\"b\"", "reward", "NaN"]),
        ("s,a,s,-0.5,1\ns,a,t,1.5,1\n", &["line 2", "probability", "-0.5"]),
        ("s,a,s,1\n", &["line 2", "\"a\"", "reward is missing"]),
        ("s,a,s,0.5,1\n,,t,0.5,1\n", &["line 3", "state is missing"]),
        ("s,a,s,1,1,000\n", &["line 2", "6 cells", "quotes"]),
        ("s,a,s,02-Jan,1\n", &["02-Jan", "date"]),
        ("s,a,\"s,1,1\ns,b,s,1,1\n", &["line 2", "never closed"]),
        ("1,a,2.0,1,1\n2,a,1,1,1\n", &["\"2.0\"", "\"2\"", "spell"]),
        ("s,a,s,1,\x1B[2J\n", &["\\u{1b}[2J"]),
        ("", &["no states"]),
    ];
    for (rows, parts) in cases {
        assert_says(parse(format!("{HEADER}{rows}")), parts);
    }
    assert_says(parse("\n"), &["empty"]);
    assert_says(
        parse("state,action,next_state,probabilty,reward\n"),
        &["should \"probabilty\" be"],
    );
    assert_says(parse("state,action,to,prob,reward,Reward\n"), &["columns 5 and 6"]);
    let folder = Folder::new();
    let short = folder.put("short.csv", format!("{HEADER}s,a,s,0.5,1\n"));
    assert_says(read_model(&short, &ReadOptions::default()), &["short.csv, line 2"]);
    assert_says(
        read_model(&folder.path("gone.csv"), &ReadOptions::default()),
        &["gone.csv", "no such file"],
    );
}

#[test]
fn a_dead_end_in_another_letter_case_gets_a_note() {
    let notes = parse(format!("{HEADER}dry,wait,Dry,1,1\n")).unwrap().notes;
    assert!(notes[0].contains("\"Dry\" has no actions"), "{notes:?}");
}

#[test]
fn an_accent_is_one_however_it_is_composed() {
    let model = parse(fixture_text("ferry.csv").replace("\nîle", "\ni\u{302}le")).unwrap().model;
    assert_eq!(outcomes(&model), FERRY);
    assert_eq!(model.state("i\u{302}le"), model.state("île"));
}

#[test]
fn a_column_of_rewards_is_chosen_by_name() {
    let both = "state,action,to,prob,reward,cost,time\ns,a,s,1,2,3,4\n";
    assert_says(parse(both), &["`reward`"]);
    for (name, outcome, costs) in [("cost", "s a s 1 3", true), ("time", "s a s 1 4", false)] {
        let loaded = parse_model(both.as_bytes(), &with_reward(name)).unwrap();
        assert_eq!((outcomes(&loaded.model), loaded.costs), (vec![outcome.into()], costs));
    }
}

#[test]
fn one_of_several_packed_models_must_be_chosen() {
    let packed =
        "idoutcome,idstatefrom,idaction,idstateto,probability,reward\n0,0,0,0,1,5\n1,0,0,0,1,6\n";
    assert_says(parse(packed), &["idoutcome", "`outcome`", "0 to 1"]);
    let mut options = ReadOptions::default();
    options.outcome = Some(1);
    assert_eq!(outcomes(&parse_model(packed.as_bytes(), &options).unwrap().model), ["0 0 0 1 6"]);
    options.outcome = Some(2);
    assert_says(parse_model(packed.as_bytes(), &options), &["no row has the idoutcome 2"]);
}

/// Row `n` of a long table, by column, with names and numbers in the ways that programs write them.
fn long_row(n: usize) -> [String; 5] {
    let name = |n: usize| match n % 5 {
        0 => format!("{n}"),
        1 => format!("a long name with spaces {n}"),
        2 => format!("île{n}é"),
        3 => format!("x={n}#"),
        _ => format!("'-s{n}"),
    };
    let probability = ["0.5", "1/2", "5e-1", "0.50000000000"][n % 11 % 4];
    let reward = (n as f64 - 5000.0) / 8.0;
    [name(n / 4), (n / 2 % 2).to_string(), name(n % 701), probability.into(), reward.to_string()]
}

/// Far into a long file, plain rows take a faster way than the others, and a second thread helps.
#[test]
fn a_long_table_reads_the_same_however_its_rows_are_written() {
    const ROWS: usize = 16_000;
    type Style = fn(usize, [String; 5]) -> String;
    let table = |style: Style| {
        let header = ["state", "action", "next_state", "probability", "reward"].map(String::from);
        let rows = (0..ROWS).map(|n| style(n + 1, long_row(n)) + "\n");
        style(0, header) + "\n" + &rows.collect::<String>()
    };
    // A row with more cells than the header is not plain.
    let slow = table(|n, cells| cells.join(",") + if n > 0 { "," } else { "" });
    let expected = outcomes(&parse(slow).unwrap().model);
    assert_eq!(expected.len(), ROWS);
    let styles: [Style; 7] = [
        |_, cells| cells.join(","),
        |_, cells| cells.join("\t") + "\r",
        |_, cells| format!("\"{}\"", cells.join("\";\"")),
        |_, cells| format!("\u{A0}{} ", cells.join(" , ")),
        |_, [a, b, c, d, e]| [e, b, "unused".into(), d, c, a].join(","),
        |_, [a, b, c, d, e]| [b, a, c, d, e].join("|"),
        |n, cells| if n % 97 == 1 { "\n# s,a,s,1,1\n" } else { "" }.to_owned() + &cells.join(","),
    ];
    for (index, style) in styles.into_iter().enumerate() {
        assert!(outcomes(&parse(table(style)).unwrap().model) == expected, "style {index}");
    }
    let plain = table(styles[0]);
    assert_says(
        parse(plain.replace("\n3500,1,", "\n3500,,")),
        &["line 14004", "action is missing"],
    );
    assert_says(parse(plain.replace(",1200\n", ",1e101\n")), &["line 14602", "1e101"]);
    assert_says(parse(plain.replace(",1200\n", ",12\0\n")), &["line 14602", "zero byte"]);
}
