//! A collector that has lost a thread or a session's task must not look alive.

/// Makes any panic abort, whatever profile the program was built with. The journal makes that safe.
pub(crate) fn end_the_process() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::abort();
    }));
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::ExitStatusExt;
    use std::process::Command;
    use std::{env, panic, thread};

    use rustix::process::{Resource, Rlimit, Signal, setrlimit};

    /// The test runs itself again, as the process that is to die.
    #[test]
    fn a_panic_ends_the_process_even_on_a_thread_that_catches_it() {
        const DOOMED: &str = "BMPLAKE_TEST_DOOMED";
        if env::var_os(DOOMED).is_some() {
            setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) }).unwrap();
            super::end_the_process();
            // Tokio catches a task's panic in this way.
            thread::spawn(|| panic::catch_unwind(|| panic!("a bug")).is_err()).join().unwrap();
            return;
        }
        let mut again = Command::new(env::current_exe().unwrap());
        let output = again.args(["panics::", "--nocapture"]).env(DOOMED, "1").output().unwrap();
        assert_eq!(output.status.signal(), Some(Signal::ABORT.as_raw()));
        assert!(String::from_utf8_lossy(&output.stderr).contains("a bug"));
    }
}
