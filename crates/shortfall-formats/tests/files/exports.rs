//! What other tools export: UMB, archives, and tables with more than data.

use shortfall_formats::{
    ErrorKind, ReadOptions, parse_model, read_demand, read_model, write_model,
};

use crate::{
    Folder, HEADER, assert_says, fixture, fixture_text, gzip, labelled, outcomes, parse,
    with_reward,
};

fn tar(name: &str, content: &str) -> Vec<u8> {
    let (mut archive, mut header) = (tar::Builder::new(Vec::new()), tar::Header::new_ustar());
    header.set_size(content.len() as u64);
    archive.append_data(&mut header, name, content.as_bytes()).unwrap();
    archive.into_inner().unwrap()
}

#[test]
fn the_umb_of_storm_is_the_program_that_it_was_made_from() {
    for reward in ["time", "fuel"] {
        let read = |name| read_model(&fixture(name), &with_reward(reward)).unwrap().model;
        let (exported, own) = (read("crossing.umb.xz"), read("crossing.prism"));
        // Storm lists the truth values first.
        let in_order = |word: &str| {
            word.split_once(',').map_or(word.into(), |(a, b)| format!("{},{}", a.min(b), a.max(b)))
        };
        let line = |line: &String| line.split(' ').map(in_order).collect::<Vec<_>>();
        let sorted =
            |model| std::collections::BTreeSet::from_iter(outcomes(model).iter().map(line));
        assert_eq!(sorted(&exported), sorted(&own));
        assert_eq!(labelled(&exported, "over"), ["wet=false,at=2", "wet=true,at=2"]);
    }
}

#[test]
fn umb_keeps_the_variables_and_every_reward_model() {
    let mut options = with_reward("fuel");
    options.further_rewards.push("time".into());
    let (folder, model) =
        (Folder::new(), read_model(&fixture("crossing.prism"), &options).unwrap().model);
    for name in ["m.umb", "m.umb.gz", "m.umb.xz"] {
        write_model(&model, true, &folder.path(name)).unwrap();
        for reward in ["time", "fuel"] {
            let loaded = read_model(&folder.path(name), &with_reward(reward)).unwrap();
            assert_eq!(
                outcomes(&loaded.model),
                outcomes(&model.with_reward_model(reward).unwrap())
            );
        }
        let loaded = read_model(&folder.path(name), &ReadOptions::default()).unwrap();
        assert_eq!((outcomes(&loaded.model), loaded.costs), (outcomes(&model), true));
    }
}

#[test]
fn a_large_umb_reads_the_same_from_a_file_and_is_refused_where_it_is_cut() {
    let text = "dtmc module m x : [0..29999]; [] true -> 1/3 : (x'=mod(x+1, 30000)) + 2/3 : (x'=mod(7*x, 30000)); endmodule";
    let folder = Folder::new();
    let model = read_model(&folder.put("m.prism", text), &ReadOptions::default()).unwrap().model;
    write_model(&model, false, &folder.path("m.umb")).unwrap();
    let bytes = std::fs::read(folder.path("m.umb")).unwrap();
    let read = |bytes: &[u8]| read_model(&folder.put("m.umb", bytes), &ReadOptions::default());
    assert!(outcomes(&read(&bytes).unwrap().model) == outcomes(&model));
    assert_says(read(&bytes[..bytes.len() * 3 / 4]), &["cut short"]);
}

#[test]
fn the_counts_of_a_umb_header_allocate_nothing() {
    let folder = Folder::new();
    write_model(&crate::ferry(), false, &folder.path("m.umb")).unwrap();
    let mut bytes = std::fs::read(folder.path("m.umb")).unwrap();
    let (old, new) = (b"\n    \"#states\": 3", b"\"#states\":9999999");
    let at = bytes.windows(old.len()).position(|own| own == old).unwrap();
    bytes[at..][..new.len()].copy_from_slice(new);
    assert_eq!(parse(bytes).unwrap_err().kind(), ErrorKind::TooLarge);
}

#[test]
fn a_packed_drn_may_be_a_tar() {
    let (text, options) = (fixture_text("relay.drn"), with_reward("time"));
    let read = |bytes: &[u8]| outcomes(&parse_model(bytes, &options).unwrap().model);
    assert_eq!(read(&gzip(tar("model.drn", &text))), read(text.as_bytes()));
}

#[test]
fn a_reward_model_without_a_name_keeps_its_place() {
    let text = "@type: MDP\n@parameters\n\n@reward_models\nfirst  last \n@nr_states\n1\n@nr_choices\n1\n@model\n\
                state 0 [0, 0, 0] init\n\taction a [1, 2, 3]\n\t\t0 : 1\n";
    for (name, reward) in [("first", 1), ("rew1", 2), ("last", 3)] {
        let model = parse_model(text.as_bytes(), &with_reward(name)).unwrap().model;
        assert_eq!(outcomes(&model), [format!("0 a 0 1 {reward}")]);
    }
}

#[test]
fn rows_of_units_totals_and_barred_actions_are_no_outcomes() {
    let rows = "a,go,a,0.5,2\na,go,b,0.5,4\n";
    for table in [
        format!(",,,[-],[EUR]\n{rows}"),
        format!("{rows}Total,,,1,6\n"),
        format!("a,fly,b,1,-inf\n{rows}"),
    ] {
        assert_eq!(
            outcomes(&parse(format!("{HEADER}{table}")).unwrap().model),
            ["a go a 0.5 2", "a go b 0.5 4"]
        );
    }
    assert_says(parse(format!("{HEADER}{rows}a,go,c,0.1,-inf\n")), &["line 4", "all infinite"]);
}

#[test]
fn a_fraction_that_was_cut_gets_a_note() {
    let notes = |reward| parse(format!("{HEADER}a,go,a,1,{reward}\n")).unwrap().notes.concat();
    assert!(notes("0.3333333333").contains("looks like 1/3"));
    assert_eq!([notes("1/3"), notes("0.33"), notes("0.3141592654")], ["", "", ""]);
}

#[test]
fn the_sales_of_several_products_are_not_pooled() {
    let folder = Folder::new();
    let sales =
        folder.put("s.csv", "week,product,sales\n1,nuts,3\n1,bolts,9\n2,nuts,4\n2,bolts,9\n");
    assert_says(read_demand(&sales, None), &["\"nuts\"", "\"bolts\"", "`read_demand_of`"]);
    let sales =
        folder.put("s.csv", "product,sales\nnuts,3\nbolts,9\nNUTS.,4\nｎｕｔｓ,4\nnuts,4\n");
    let (demand, _) =
        shortfall_formats::read_demand_with_sum(&sales, None, &["nuts".into()]).unwrap();
    assert_eq!(demand, [(3, 0.25), (4, 0.75)]);
}

#[test]
fn one_product_of_several_can_be_chosen() {
    let folder = tempfile::tempdir().unwrap();
    let sales = folder.path().join("sales.csv");
    std::fs::write(&sales, "product,sales\nnuts,1\nbolts,7\nnuts,3\n").unwrap();
    let nuts = shortfall_formats::read_demand_of(&sales, None, &["nuts"]).unwrap();
    assert_eq!(nuts, [(1, 0.5), (3, 0.5)]);
}

#[test]
fn a_column_that_was_not_asked_for_is_dropped_where_its_numbers_end() {
    let rows: String = (0..3000).map(|state| format!("{state},go,0,1,1,2,3\n")).collect();
    let table = format!(
        "state,action,next_state,probability,reward,remark,hours\n{rows}end,go,0,1,1,late,4\n"
    );
    let mut options = shortfall_formats::ReadOptions::default();
    options.keeps_all_rewards = true;
    let model = shortfall_formats::parse_model(table.as_bytes(), &options).unwrap().model;
    assert_eq!(Vec::from_iter(model.reward_models()), ["reward", "hours"]);
    assert_eq!(model.with_reward_model("hours").unwrap().reward_range(), (3.0, 4.0));
    let asked = options.with_further_rewards(["remark"]);
    assert_says(
        shortfall_formats::parse_model(table.as_bytes(), &asked),
        &["line 3002", "\"late\""],
    );
}

#[cfg(feature = "serde")]
#[test]
fn a_program_keeps_its_variables_and_reward_models_through_serde() {
    let text = "mdp const N;
        module m x : [0..N]; [go] x < N -> (x' = x + 1); endmodule
        rewards \"time\" [go] true : 1; endrewards rewards \"fuel\" [go] true : x; endrewards";
    let options = shortfall_formats::ReadOptions::default().with_constants([("N", 3)]);
    let options = options.with_reward("time").with_further_rewards(["fuel"]);
    let model = shortfall_formats::parse_model(text.as_bytes(), &options).unwrap().model;
    let stored = serde_json::to_string(&model.map_rewards(|time| -time).unwrap()).unwrap();
    let copy: shortfall_formats::Model = serde_json::from_str(&stored).unwrap();
    assert_eq!(copy.reward_range(), (-1.0, 0.0));
    assert_eq!(Vec::from_iter(copy.reward_models()), ["time", "fuel"]);
    assert_eq!(copy.with_reward_model("fuel").unwrap().reward_range(), (0.0, 2.0));
    assert_eq!(
        shortfall_prism::states_where(&copy, "x = N").unwrap(),
        [copy.state("x=3").unwrap()]
    );
}
