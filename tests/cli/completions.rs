//! `lensfold completions`.

use std::path::Path;

use crate::lensfold;

#[test]
fn each_shell_gets_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = lensfold(Path::new("."), &["completions", shell]);
        assert_eq!(script.status, Some(0), "{}", script.stderr);
        assert!(script.stdout.contains("likelihood") && script.stdout.contains("target-error"), "{shell}");
    }
    assert_eq!(lensfold(Path::new("."), &["completions", "abacus"]).status, Some(2));
}
