//! Gives the Windows program its icon, its version, and as much stack as it has on Linux.

/// Windows' linkers give the main thread only 1 or 2 MB.
const STACK_BYTES: usize = 8 << 20;
const ICON: &str = "assets/nearscan.ico";

fn main() {
    println!("cargo::rerun-if-changed={ICON}");
    if std::env::var_os("CARGO_CFG_WINDOWS").is_none() {
        return;
    }
    if std::env::var("CARGO_CFG_TARGET_ENV").is_ok_and(|linker| linker == "msvc") {
        println!("cargo::rustc-link-arg-bins=/STACK:{STACK_BYTES}");
    } else {
        println!("cargo::rustc-link-arg-bins=-Wl,--stack,{STACK_BYTES}");
    }
    if let Err(cause) = winresource::WindowsResource::new().set_icon(ICON).compile() {
        println!("cargo::warning=the program will have no icon in Explorer: {cause}");
    }
}
