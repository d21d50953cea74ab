//! The manual's links, and the alerts' links into it.

use std::{fs, path::Path};

/// Whether the file is there, and has the heading that follows any `#`.
fn leads_somewhere(page: &Path, link: &str) -> bool {
    let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { page.to_owned() } else { page.with_file_name(file) };
    let is_named = |line: &str| {
        let kept = line.trim_start_matches('#').trim().chars().filter(|c| c.is_alphanumeric() || " -_".contains(*c));
        line.starts_with('#') && kept.collect::<String>().to_lowercase().replace(' ', "-") == anchor
    };
    target.exists() && (anchor.is_empty() || fs::read_to_string(target).unwrap().lines().any(is_named))
}

#[test]
fn every_link_leads_to_its_page_and_heading_and_the_readme_lists_every_page() {
    let files = [".", "docs", "docs/guides"].into_iter().flat_map(|folder| fs::read_dir(folder).unwrap());
    let pages = files.map(|file| file.unwrap().path()).filter(|path| path.extension().is_some_and(|kind| kind == "md"));
    let (readme, mut broken) = (include_str!("../../README.md"), Vec::new());
    for page in pages {
        let name = page.to_str().unwrap().trim_start_matches("./");
        assert!(name == "README.md" || readme.contains(&format!("]({name})")), "the README leaves out {name}");
        for rest in fs::read_to_string(&page).unwrap().split("](").skip(1) {
            let link = rest.split(')').next().unwrap();
            if !link.contains("://") && !leads_somewhere(&page, link) {
                broken.push(format!("{name}: {link}"));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
}

#[test]
fn each_alert_links_to_what_to_do_about_it() {
    let alerts = Vec::from_iter(include_str!("../../deploy/alerts.yml").split("- alert: ").skip(1));
    assert!(alerts.len() > 9);
    for alert in alerts {
        let link = format!("docs/monitoring.md#{}", alert.lines().next().unwrap().to_lowercase());
        assert!(
            alert.contains(&format!("runbook_url: {link}\n")) && leads_somewhere("README.md".as_ref(), &link),
            "{link}"
        );
    }
}
