//! Keeps the source in the layout that `lib.rs` lists.

use std::{fs, path::Path};

/// Each file below `src/`, with its code before any tests and without comments.
fn sources(folder: &Path) -> Vec<(String, String)> {
    let mut found = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.to_str().unwrap().to_owned();
        if path.is_dir() {
            found.extend(sources(&path));
        } else if name.ends_with(".rs") && !name.contains("/tests") {
            let text = fs::read_to_string(&path).unwrap();
            let lines = text.lines().take_while(|line| *line != "mod tests {");
            let code = lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n");
            found.push((name.trim_start_matches("src/").to_owned(), code));
        }
    }
    found
}

fn words(code: &str) -> impl Iterator<Item = &str> {
    code.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// The top-level modules that the code names.
fn imports(code: &str) -> Vec<&str> {
    let mut named = Vec::new();
    for path in code.split("crate::").skip(1) {
        named.extend(words(path).next());
        let mut depth = 0;
        for (index, c) in path.char_indices().take_while(|_| path.starts_with('{')) {
            depth += i32::from(c == '{') - i32::from(c == '}');
            match (depth, c) {
                (0, _) => break,
                (1, ',') if !path[index + 1..].trim_start().starts_with('}') => {
                    named.extend(words(&path[index..]).next())
                }
                _ => {}
            }
        }
    }
    named
}

#[test]
fn imports_are_found_in_lists_and_in_paths() {
    let code = "use crate::{a::{b, c}, d,\n};\nfn e(f: crate::g::H, i: J) {}";
    assert_eq!(imports(code), ["a", "d", "g"]);
}

#[test]
fn imports_point_down() {
    let listed = include_str!("lib.rs").lines().filter_map(|line| line.split_once("mod ")?.1.strip_suffix(';'));
    let listed: Vec<_> = listed.collect();
    let row = |module: &str| listed.iter().position(|own| *own == module);
    for (file, code) in sources(Path::new("src")) {
        let is_routes = words(&file).any(|word| word == "routes");
        let Some(own) = row(if is_routes { "routes" } else { words(&file).next().unwrap() }) else { continue };
        for module in imports(&code).into_iter().filter(|_| file != "layout.rs") {
            assert!(row(module).is_some_and(|other| other >= own), "{file} imports {module}");
        }
        assert!(own <= row("routes").unwrap() || !code.contains("routes::"), "{file} imports routes");
    }
}

#[test]
fn the_engine_names_no_holder_and_rules_do_no_input_or_output() {
    for (file, code) in sources(Path::new("src")) {
        let forbidden: &[&str] = match file.as_str() {
            file if file.starts_with("engine/") => &["Cart", "CartId", "Order", "Transfer", "Place"],
            file if file.contains("/rules") => &["async", "tokio", "Mongo", "SystemTime", "rand"],
            _ => &[],
        };
        assert_eq!(words(&code).find(|word| forbidden.contains(word)), None, "in {file}");
    }
}
