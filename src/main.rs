fn main() -> std::process::ExitCode {
    ckaot::main()
}
