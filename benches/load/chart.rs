//! The chart of what an add costs against the live holds on its SKU. Both axes are logarithmic.

const FRAME: &str = r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 360" font-family="sans-serif" font-size="13">
<title>Median latency of one add, by live holds on its SKU</title>
<rect width="640" height="360" fill="#fff"/>
<text x="70" y="26" font-size="15" font-weight="bold">One add, by live holds on its SKU</text>
<text x="325" y="348" text-anchor="middle" fill="#555">live holds</text>
"##;

fn x(holds: usize) -> f64 {
    70.0 + (holds as f64 / 100.0).log10() * 145.0
}

fn y(millis: f64) -> f64 {
    305.0 - millis.log10() * 105.0
}

pub fn cost_by_holds(recipe: &[(usize, f64)], carted: &[(usize, f64)]) -> String {
    let mut parts = Vec::new();
    for millis in [1.0, 3.0, 10.0, 30.0, 100.0, 300.0] {
        let y = y(millis);
        parts.push(format!(r##"<path d="M70 {y:.0}H570" stroke="#ddd"/>"##));
        parts.push(format!(r##"<text x="62" y="{y:.0}" dy="4" text-anchor="end" fill="#555">{millis} ms</text>"##));
    }
    for (holds, _) in carted {
        parts.push(format!(r##"<text x="{:.0}" y="326" text-anchor="middle" fill="#555">{holds}</text>"##, x(*holds)));
    }
    for (name, colour, costs) in [("recipe", "#c2410c", recipe), ("carted", "#0f766e", carted)] {
        let points: Vec<_> = costs.iter().map(|(holds, millis)| (x(*holds), y(*millis))).collect();
        let path: Vec<_> = points.iter().map(|(x, y)| format!("{x:.0},{y:.0}")).collect();
        parts.push(format!(
            r#"<polyline points="{}" fill="none" stroke="{colour}" stroke-width="2.5"/>"#,
            path.join(" ")
        ));
        parts.extend(points.iter().map(|(x, y)| format!(r#"<circle cx="{x:.0}" cy="{y:.0}" r="4" fill="{colour}"/>"#)));
        parts.extend(points.last().map(|(x, y)| {
            format!(r#"<text x="{x:.0}" y="{y:.0}" dx="12" dy="4" fill="{colour}" font-weight="bold">{name}</text>"#)
        }));
    }
    format!("{FRAME}{}\n</svg>\n", parts.join("\n"))
}
