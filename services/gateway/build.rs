//! Builds the dashboard with npm, and gzips its files into the folder that `src/routes/dashboard.rs` embeds.
//!
//! npm works on a copy under `OUT_DIR`, so the source tree may be read-only. `TAXIFLOW_DASHBOARD_DIST` names an already
//! built dashboard to embed instead, and then Node.js is not needed.

use std::{
    env, fs,
    io::{ErrorKind, Write as _},
    path::{Path, PathBuf},
    process::{Command, ExitCode},
};

use anyhow::{Context, Result, bail, ensure};
use flate2::{Compression, write::GzEncoder};
use walkdir::WalkDir;

const DIST_VARIABLE: &str = "TAXIFLOW_DASHBOARD_DIST";
/// The files and folders that the dashboard's build reads, relative to this crate.
const SOURCES: &[&str] = &[
    "openapi.json",
    "dashboard/index.html",
    "dashboard/package.json",
    "dashboard/package-lock.json",
    "dashboard/tsconfig.json",
    "dashboard/vite.config.ts",
    "dashboard/public",
    "dashboard/src",
];

fn main() -> ExitCode {
    match embed_dashboard() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn embed_dashboard() -> Result<()> {
    let out = PathBuf::from(env::var_os("OUT_DIR").context("OUT_DIR is not set")?);
    println!("cargo::rerun-if-env-changed={DIST_VARIABLE}");
    let dist = match env::var_os(DIST_VARIABLE).filter(|path| !path.is_empty()).map(PathBuf::from) {
        Some(dist) => {
            ensure!(
                dist.is_absolute() && dist.join("index.html").is_file(),
                "{DIST_VARIABLE} is {}, but must be the absolute path of a folder with the dashboard's index.html",
                dist.display()
            );
            println!("cargo::rerun-if-changed={}", dist.display());
            dist
        }
        None => build_dashboard(&out)?,
    };
    gzip_files(&dist, &out.join("gzipped"))
}

/// Builds the dashboard, and returns the folder of the built files.
fn build_dashboard(out: &Path) -> Result<PathBuf> {
    // Cargo reruns a script every time if it watches a path that does not exist.
    for source in SOURCES.iter().map(Path::new).filter(|source| source.exists()) {
        println!("cargo::rerun-if-changed={}", source.display());
        replace_copy(source, out)?;
    }

    let project = out.join("dashboard");
    let lock = fs::read(project.join("package-lock.json")).context("cannot read dashboard/package-lock.json")?;
    let installed_lock = project.join("node_modules/.installed-lock.json");
    if fs::read(&installed_lock).ok().as_ref() != Some(&lock) {
        // The build tools are development dependencies, which NODE_ENV=production would leave out.
        npm(&project, &["ci", "--include=dev", "--no-audit", "--no-fund"])?;
        fs::write(installed_lock, lock)?;
    }
    npm(&project, &["run", "build", "--", "--outDir", "dist", "--emptyOutDir"])?;
    Ok(project.join("dist"))
}

/// Copies a file or folder to the same relative path under `out`, leaving nothing of an earlier copy.
fn replace_copy(source: &Path, out: &Path) -> Result<()> {
    remove_folder(&out.join(source))?;
    for file in files_in(source)? {
        write(&out.join(&file), &fs::read(&file)?)?;
    }
    Ok(())
}

fn npm(project: &Path, args: &[&str]) -> Result<()> {
    let program = if cfg!(windows) { "npm.cmd" } else { "npm" };
    let output = match Command::new(program).args(args).current_dir(project).output() {
        Err(error) if error.kind() == ErrorKind::NotFound => bail!(
            "building Taxiflow's dashboard needs Node.js, and `npm` is not on the PATH. Install Node.js from \
             https://nodejs.org and build again, or set {DIST_VARIABLE} to a dashboard that is already built"
        ),
        other => other.context("cannot start npm")?,
    };
    ensure!(
        output.status.success(),
        "`npm {}` failed for the dashboard:\n{}{}",
        args.join(" "),
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(())
}

/// Fills `gzipped` with a gzipped copy of each file in `dist`, under the same name.
fn gzip_files(dist: &Path, gzipped: &Path) -> Result<()> {
    // The whole folder is embedded, so it must keep no file of an earlier build.
    remove_folder(gzipped)?;
    for file in files_in(dist)? {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(&fs::read(&file)?)?;
        write(&gzipped.join(file.strip_prefix(dist)?), &encoder.finish()?)?;
    }
    Ok(())
}

/// Does nothing if the path is not a folder.
fn remove_folder(path: &Path) -> Result<()> {
    if path.is_dir() {
        fs::remove_dir_all(path).with_context(|| format!("cannot remove {}", path.display()))?;
    }
    Ok(())
}

fn files_in(path: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in WalkDir::new(path).follow_links(true).sort_by_file_name() {
        let entry = entry?;
        if entry.file_type().is_file() {
            files.push(entry.into_path());
        }
    }
    Ok(files)
}

fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder)?;
    }
    fs::write(path, bytes).with_context(|| format!("cannot write {}", path.display()))
}
