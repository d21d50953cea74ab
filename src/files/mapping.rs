//! Which column is read as what. The format or the usual names suggest it, and options correct it.

use super::{
    barcodes,
    cells::plain,
    currencies,
    error::{Result, listed_in_full, unreadable},
    formats::{PLAIN, words},
    header::Layout,
    not_for_sale::NotForSale,
    own::OwnColumns,
    source::Source,
    tracking::TrackingColumns,
    variants::Products,
};
use crate::contract::{ColumnRole, Counted, DecimalMark, FileColumn, FileMapping, ImportOptions};

pub struct Mapping {
    pub layout: Layout,
    /// The columns that could hold the price. The survey leaves at most one.
    pub prices: Vec<usize>,
    /// The prices of single locations.
    pub local_prices: Vec<usize>,
    pub surcharge: Option<usize>,
    pub currency: Option<usize>,
    pub name: Option<usize>,
    pub barcode: Option<usize>,
    pub location: Option<usize>,
    pub tracking: TrackingColumns,
    pub reads_tracking: bool,
    /// With the column that defers it.
    pub threshold: Option<(usize, Option<usize>)>,
    pub component: Option<usize>,
    pub expected: Option<(usize, Counted)>,
    pub counts: Option<Counted>,
    pub decimal: Option<DecimalMark>,
}

impl Mapping {
    pub fn suggested(layout: Layout, options: &ImportOptions) -> Self {
        let (format, preset) = (layout.format, layout.preset);
        let is_free = |at: &usize| !layout.skus.contains(at) && layout.quantities.binary_search(at).is_err();
        let prices = match preset.has_rival_prices {
            true => price_columns(&layout.header, &layout.names, preset.price),
            false => Vec::from_iter(layout.column(preset.price)),
        };
        Self {
            prices: prices.into_iter().filter(is_free).collect(),
            local_prices: layout.local_price_columns(None),
            surcharge: layout.column(format.variants.surcharge),
            currency: layout.column(&["currency", "currency code", "wahrungscode"]),
            name: layout.column(preset.title).or_else(|| layout.column(PLAIN.title)).filter(is_free),
            barcode: layout.column(barcodes::NAMES).filter(is_free),
            location: layout.column(format.location).filter(|at| is_free(at) && !layout.is_price_list()),
            tracking: TrackingColumns::of(&layout),
            reads_tracking: true,
            threshold: format
                .threshold
                .and_then(|(own, unless)| Some((layout.column(&[own])?, layout.column(&[unless])))),
            component: layout.column(format.component),
            expected: None,
            counts: options.counts,
            decimal: options.decimal,
            layout,
        }
    }

    pub fn correct(&mut self, options: &ImportOptions) -> Result<()> {
        if let Some(price) = self.chosen("price_column", &options.price_column)? {
            (self.prices, self.local_prices) = (Vec::from_iter(price), Vec::new());
            self.surcharge = price.and(self.surcharge);
        }
        self.name = self.chosen("name_column", &options.name_column)?.unwrap_or(self.name);
        self.barcode = self.chosen("barcode_column", &options.barcode_column)?.unwrap_or(self.barcode);
        let location = self.chosen("location_column", &options.location_column)?;
        if location.flatten().is_some() && self.layout.is_wide {
            return Err(unreadable("The file has a column of counts for each location. Leave `location_column` out."));
        }
        self.location = location.unwrap_or(self.location).filter(|_| !self.layout.is_price_list());
        if let Some(tracked) = self.chosen("tracked_column", &options.tracked_column)? {
            self.tracking.choose(tracked.filter(|_| !self.layout.is_price_list()));
            self.reads_tracking = tracked.is_some();
        }
        let taken = Vec::from_iter(self.tracking.columns().chain(self.name).chain(self.location));
        self.prices.retain(|at| options.price_column.is_some() || !taken.contains(at));
        let is_free = |at: &usize| !taken.contains(at) && !self.prices.contains(at);
        self.barcode = self.barcode.filter(|at| options.barcode_column.is_some() || is_free(at));
        Ok(())
    }

    /// `None` if the option is not given, and `Some(None)` for `none`.
    fn chosen(&self, name: &str, option: &Option<String>) -> Result<Option<Option<usize>>> {
        let (Some(given), layout) = (option, &self.layout) else { return Ok(None) };
        let why = match layout.called(given)[..] {
            _ if given.eq_ignore_ascii_case("none") => return Ok(Some(None)),
            [column] if layout.quantities == [column] => "is the column of quantities",
            [column] => return Ok(Some(Some(column))),
            [] => "names no column",
            _ => "names several columns",
        };
        let all = listed_in_full(&layout.header);
        Err(unreadable(format!("`{name}` {why}. Give a name, a number from 1, or `none`. The file has {all}.")))
    }

    /// Says what the quantities count, once their column is known.
    pub fn decide_counts(&mut self, options: &ImportOptions) {
        let layout = &self.layout;
        let Some(&first) = layout.quantities.first() else { return self.counts = None };
        let (name, is_platforms) = (layout.names[first].as_str(), layout.has_own_quantity(first));
        let by_name = match name {
            // Shopify's `On hand` includes units that are sold but not yet shipped.
            _ if layout.format.name == "shopify_inventory" && name.starts_with("on hand") => Some(Counted::Physical),
            _ if words::has(name, &["physical"]) => Some(Counted::Physical),
            _ if name == "on hand" || words::has(name, &["available"]) => Some(Counted::OnHand),
            _ => None,
        };
        let counts = options.counts.or(layout.format.counts.filter(|_| is_platforms)).or(by_name);
        let expected = [("expected on hand", Counted::OnHand), ("expected physical", Counted::Physical)];
        let expected = expected.into_iter().filter_map(|(name, kind)| Some((layout.column(&[name])?, kind)));
        let expected = expected.filter(|(at, _)| *at != first).min_by_key(|(_, kind)| Some(*kind) != counts);
        self.counts = counts.or(expected.map(|(_, kind)| kind));
        self.expected = expected.filter(|_| !(options.force || layout.is_wide && options.by_location));
    }

    pub fn price(&self) -> Option<usize> {
        self.prices.first().copied()
    }

    /// Each column's role. One that has a rival has none yet.
    pub fn roles(&self) -> Vec<Option<ColumnRole>> {
        let (layout, mut roles) = (&self.layout, vec![None; self.layout.names.len()]);
        let only = |columns: &[usize]| Vec::from_iter(columns.iter().copied().filter(|_| columns.len() == 1));
        let threshold = self.threshold.into_iter().flat_map(|(own, unless)| [Some(own), unless]).flatten();
        let own = OwnColumns::of(self);
        let currency = self.currency.filter(|_| self.price().is_some());
        let settings = own.iter().flat_map(OwnColumns::columns).chain(threshold).chain(currency).chain(self.surcharge);
        // The later wins.
        for (role, columns) in [
            (ColumnRole::Setting, settings.collect()),
            (ColumnRole::Variant, Products::of(layout).columns().chain(self.component).collect()),
            (ColumnRole::ForSale, NotForSale::new(layout).columns().collect()),
            (ColumnRole::Expected, Vec::from_iter(self.expected.map(|(at, _)| at))),
            (ColumnRole::Tracked, self.tracking.columns().collect()),
            (ColumnRole::Barcode, Vec::from_iter(self.barcode)),
            (ColumnRole::Location, Vec::from_iter(self.location)),
            (ColumnRole::Name, Vec::from_iter(self.name)),
            (ColumnRole::Price, [only(&self.prices), self.local_prices.clone()].concat()),
            (ColumnRole::Qty, if layout.is_wide { layout.quantities.clone() } else { only(&layout.quantities) }),
            (ColumnRole::Sku, only(&layout.skus)),
        ] {
            columns.into_iter().for_each(|at| roles[at] = Some(role));
        }
        roles
    }

    pub fn view(&self, source: &Source, saved: bool) -> FileMapping {
        let layout = &self.layout;
        let column = |(at, role)| FileColumn { name: layout.title(at), role };
        FileMapping {
            header_row: (!layout.header.is_empty()).then_some(layout.line),
            encoding: source.encoding().map(|encoding| encoding.name().to_owned()),
            decimal: self.decimal,
            counts: self.counts,
            saved,
            columns: self.roles().into_iter().enumerate().map(column).collect(),
        }
    }
}

/// The columns with one of these names, with or without a currency after it.
pub fn price_columns(header: &[String], names: &[String], wanted: &[&str]) -> Vec<usize> {
    let is_price = |(title, name): (&String, &String)| {
        let bare = currencies::in_title(title).map(|currency| plain(&title.replace(currency, " ")));
        wanted.contains(&bare.as_ref().unwrap_or(name).trim_end_matches(" in"))
    };
    header.iter().zip(names).enumerate().filter(|(_, column)| is_price(*column)).map(|(at, _)| at).collect()
}
