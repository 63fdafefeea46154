//! Builds what ckaot embeds: the runtimes, and the C library.

#[path = "build/libc.rs"]
mod libc;
#[path = "src/quote.rs"]
mod quote;
#[path = "build/runtime.rs"]
mod runtime;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rustc-check-cfg=cfg(translator)");
    println!("cargo::rustc-check-cfg=cfg(feature, values(any()))");
    println!("cargo::rustc-cfg=translator");
    let out = std::path::PathBuf::from(std::env::var("OUT_DIR")?);
    libc::build(&out)?;
    runtime::build_all(&out)
}
