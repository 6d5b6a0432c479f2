//! `jsonl`: other programs' objects, and our own dumps.

use patkv::formats::{Cause, Format, ReadOptions};

use crate::support::*;

fn jsonl() -> ReadOptions {
    ReadOptions::new(Format::Jsonl)
}

#[test]
fn binary_data_round_trips_exactly() {
    let mut entries = every_byte();
    entries.insert(0, (Vec::new(), Vec::new()));
    let loaded = load(&jsonl(), dump(Format::Jsonl, &[table("main", entries.clone())]));
    assert_eq!((loaded.entries, loaded.notices), (entries, vec![]));
}

#[test]
fn text_is_written_as_text_and_the_rest_as_base64() {
    let file = dump(Format::Jsonl, &[table("main", vec![("é\n".into(), vec![0xff])])]);
    assert_eq!(file, "{\"key\":\"é\\n\",\"value_base64\":\"/w==\"}\n".as_bytes());
}

#[test]
fn numbers_and_nested_values_stay_as_written() {
    let file = r#"{"value": 1e5, "key": 12345678901234567890.10}
        {"Key": "b", " VALUE ": {"z": [1.0, null], "a": "[["}}"#;
    let expected = [("12345678901234567890.10", "1e5"), ("b", r#"{"z": [1.0, null], "a": "[["}"#)];
    assert_eq!(load(&jsonl(), file).entries, pairs(&expected));
}

#[test]
fn without_a_value_field_the_other_fields_are_the_value() {
    let file = r#"{"z":1.50,"id":"a","name":"x"}"#;
    assert_eq!(load(&jsonl().key("id"), file).entries, pairs(&[("a", r#"{"z":1.50,"name":"x"}"#)]));
    assert_eq!(load(&jsonl().key("id").value("name"), file).entries, pairs(&[("a", "x")]));
    assert_refused(&jsonl(), file, 1, Cause::Column, "--key");
    assert!(load(&jsonl(), r#"{"key":"a","value":"b","at":1}"#).says("not loaded"));
}

#[test]
fn a_bad_line_gives_its_number_and_cause() {
    for (line, cause, words) in [
        (r#"{"key":"b","valeu":"2"}"#, Cause::Column, "--value"),
        (r#"{"key":null,"value":"2"}"#, Cause::Column, "not a string"),
        (r#"{"key":"b","key":"c","value":"2"}"#, Cause::Ambiguous, "position 2"),
        (r#"{"key":"b","value":"","value_base64":""}"#, Cause::Column, "both"),
        (r#"{"key":"b","value_base64":"!"}"#, Cause::Syntax, "base64"),
        (r#"{"key":"\ud800","value":"2"}"#, Cause::Syntax, "surrogate"),
        (r#"{"key":"b","value":"2"} {}"#, Cause::Syntax, "trailing"),
        (r#"{"key":"b","value":"2"#, Cause::Syntax, "cut off"),
        (r#"[{"key":"b"}]"#, Cause::Syntax, "array"),
    ] {
        let file = format!("{{\"key\":\"a\",\"value\":\"1\"}}\n \n{line}\n");
        assert_refused(&jsonl(), file, 3, cause, words);
    }
}

#[test]
fn nesting_is_refused_past_its_limit() {
    let nested =
        |depth| format!(r#"{{"key":"a","value":{}{}}}"#, "[".repeat(depth), "]".repeat(depth));
    assert_eq!(load(&jsonl(), nested(127)).lines, [1]);
    assert_refused(&jsonl(), nested(128), 1, Cause::Limit, "128");
    assert_refused(&jsonl(), nested(100_000), 1, Cause::Limit, "128");
}

#[test]
fn our_own_large_values_load_past_the_line_limit() {
    let options = jsonl().max_line_len(100);
    // Around one streamed piece, so that the padding and the object's end fall on its edge.
    let lens = (49_130..49_170).chain([200_000]);
    let mut entries: Pairs = lens.map(|len| (b"k\",".to_vec(), vec![0xfe; len])).collect();
    entries.push((vec![0xff], vec![b'\n'; (8 << 20) + 1]));
    let file = dump(Format::Jsonl, &[table("main", entries.clone())]);
    assert!(load(&options, &file).entries == entries);
    assert_refused(&options, &file[..1000], 1, Cause::CutOff, "does not close");
}
