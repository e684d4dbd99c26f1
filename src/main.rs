fn main() -> std::process::ExitCode {
    nearscan::run()
}
