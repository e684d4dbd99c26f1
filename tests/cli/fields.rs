//! Every JSON field that has been released, with its type.

use super::*;
use std::collections::BTreeSet;

/// Each value's path and type. A list's items share one path.
fn fields(value: &Value, path: String, found: &mut BTreeSet<String>) {
    let kind = match value {
        Value::Object(inner) => {
            for (name, value) in inner {
                fields(value, format!("{path}.{name}"), found);
            }
            return;
        }
        Value::Array(items) => {
            for item in items {
                fields(item, format!("{path}[]"), found);
            }
            "list"
        }
        Value::Null => "null",
        Value::Bool(_) => "bool",
        Value::Number(_) => "number",
        Value::String(_) => "text",
    };
    found.insert(format!("{path}:{kind}"));
}

/// In the file, a command follows `$`, and the fields that it must give follow it.
#[test]
fn each_command_still_gives_its_released_fields() {
    let shell = Shell::new();
    shell.write("plan.json", include_str!("../data/v1/plan.json"));
    shell.write("loss.csv", "Frequency (MHz),Loss (dB)\n1,1\n20000,1\n");
    shell.write("trace.csv", "Frequency (MHz),Level (dBuV)\n125,44\n");
    shell.write("failed.csv", "MHz,Level,Limit\n200,46,40\n");
    for entry in include_str!("../data/json-fields.txt").split("$ ").skip(1) {
        let (line, promised) = entry.split_once('\n').unwrap();
        let mut found = BTreeSet::new();
        fields(&shell.json(line), String::new(), &mut found);
        for field in promised.split_whitespace() {
            assert!(found.contains(field), "`{line}` lost {field}; it has {found:?}");
        }
    }
}
