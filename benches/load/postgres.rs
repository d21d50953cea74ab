//! A PostgreSQL server on its default settings, with the tables that a shop would make for itself.

use std::{
    fs,
    os::unix::{fs::chown, process::CommandExt},
    path::PathBuf,
    process::{Command, Stdio},
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use deadpool_postgres::{Config, Pool, PoolConfig, Runtime, tokio_postgres::NoTls};
use tempfile::TempDir;

use crate::rig::{PLENTY, Process, becomes_ready, folder, free_port};

/// PostgreSQL will not run as root, so root starts it as this user.
const NOBODY: u32 = 65_534;

const TABLES: &str = "
    drop table if exists stock, cart, line, used_key, orders;
    create table stock (sku text primary key, name text, price bigint, available bigint not null);
    create table cart (
        id uuid primary key default gen_random_uuid(), key text unique, session_id text,
        status text not null default 'active', expires_at timestamptz not null default now() + '15 minutes');
    create index on cart (session_id);
    create index on cart (expires_at);
    create table line (cart_id uuid, sku text, qty bigint, unit_price bigint, primary key (cart_id, sku));
    create table used_key (cart_id uuid, key text, primary key (cart_id, key));
    create table orders (id uuid primary key, number bigserial unique, payment_ref text unique, total bigint);";

/// Takes units if there are enough, and makes a cart and its line. The parameters are a SKU, a quantity, a key and a
/// session.
pub const CREATE_CART: &str = "
    with taken as (update stock set available = available - $2 where sku = $1 and available >= $2 returning sku, price),
    made as (insert into cart (key, session_id) select $3, $4 from taken returning id)
    insert into line select id, sku, $2, price from made, taken returning cart_id::text, unit_price";

pub struct Postgres {
    pub port: u16,
    folder: TempDir,
}

/// The programs are in `PG_BIN`, or else on the `PATH`.
fn program(name: &str) -> Command {
    let mut command = Command::new(std::env::var_os("PG_BIN").map_or_else(PathBuf::new, PathBuf::from).join(name));
    if rustix::process::geteuid().is_root() {
        command.uid(NOBODY).gid(NOBODY);
    }
    command
}

fn output(command: &mut Command) -> Result<String> {
    let ran = command.stdin(Stdio::null()).output().context("this scenario needs PostgreSQL's programs: set PG_BIN")?;
    ensure!(ran.status.success(), "{command:?} failed: {}", String::from_utf8_lossy(&ran.stderr));
    Ok(String::from_utf8(ran.stdout)?)
}

pub fn pool(port: u16, size: usize) -> Result<Pool> {
    let url = Some(format!("postgres://bench@127.0.0.1:{port}/postgres"));
    Ok(Config { url, pool: Some(PoolConfig::new(size)), ..Config::new() }.create_pool(Some(Runtime::Tokio1), NoTls)?)
}

impl Postgres {
    pub fn start() -> Result<Self> {
        let this = Self { port: free_port()?, folder: folder()? };
        if rustix::process::geteuid().is_root() {
            chown(this.folder.path(), Some(NOBODY), Some(NOBODY))?;
        }
        output(this.program("initdb").args(["--username=bench", "--auth=trust", "--locale=C", "data"]))?;
        let options = format!("-p {} -h 127.0.0.1 -k ''", this.port);
        output(this.program("pg_ctl").args(["start", "-D", "data", "-l", "log", "-o", &options]))?;
        print!("  {}", output(this.program("postgres").arg("--version"))?);
        Ok(this)
    }

    fn program(&self, name: &str) -> Command {
        let mut command = program(name);
        command.current_dir(self.folder.path());
        command
    }

    /// Makes the tables anew, with this many SKUs.
    pub async fn stock(&self, skus: usize) -> Result<()> {
        let fill = format!(
            "insert into stock select 'SKU-' || lpad(n::text, 6, '0'), 'Blue mug', 1250, {PLENTY}
             from generate_series(0, {skus} - 1) n"
        );
        let client = pool(self.port, 1)?.get().await?;
        for statements in [TABLES, &fill, "vacuum analyze stock", "checkpoint"] {
            client.batch_execute(statements).await?;
        }
        Ok(())
    }

    pub async fn require_taken(&self, units: usize) -> Result<()> {
        let sum = format!("select sum({PLENTY} - available)::bigint from stock");
        let taken: i64 = pool(self.port, 1)?.get().await?.query_one(&sum, &[]).await?.get(0);
        ensure!(taken == units as i64, "{taken} units are gone from PostgreSQL, and not {units}");
        Ok(())
    }

    /// Runs [`CREATE_CART`] as a prepared statement, by pgbench. Returns how many a second.
    pub async fn bare(&self, skus: usize, connections: usize, duration: Duration) -> Result<f64> {
        self.stock(skus).await?;
        let values = ["'SKU-' || lpad(:sku::text, 6, '0')", "1", "md5(:key::text)", "md5(:session::text)"];
        let fill_in = |sql: String, (number, value)| sql.replace(&format!("${number}"), value);
        let statement = (1..).zip(values).fold(CREATE_CART.to_owned(), fill_in);
        let any = format!("random(0, {})", i64::MAX - 1);
        let script = format!("\\set sku random(0, {skus} - 1)\n\\set key {any}\n\\set session {any}\n{statement};");
        fs::write(self.folder.path().join("create.sql"), script)?;
        let (port, seconds) = (self.port, duration.as_secs().max(1));
        let options = format!(
            "-h 127.0.0.1 -p {port} -U bench -n -M prepared -f create.sql -c {connections} -T {seconds} postgres"
        );
        let report = output(self.program("pgbench").args(options.split(' ')))?;
        let after = |label: &str| report.split(label).nth(1)?.split_whitespace().next();
        self.require_taken(after("actually processed: ").context("no count")?.parse()?).await?;
        Ok(after("tps = ").context("no rate")?.parse()?)
    }

    /// Starts [`crate::postgres_service`] on new tables. Returns its port.
    pub async fn behind_actix(&self, skus: usize, connections: usize) -> Result<(u16, Process)> {
        self.stock(skus).await?;
        let (mut command, port) = (Command::new(std::env::current_exe()?), free_port()?);
        command.args(["--serve-postgres", &self.port.to_string(), &connections.to_string()]);
        let process = Process(command.env("CARTED_LISTEN", format!("127.0.0.1:{port}")).spawn()?);
        ensure!(becomes_ready(port).await, "the service on PostgreSQL did not start");
        Ok((port, process))
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        let _ = output(self.program("pg_ctl").args(["stop", "-D", "data", "-m", "immediate"]));
    }
}
