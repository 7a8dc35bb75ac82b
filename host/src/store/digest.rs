//! A digest of source code that is blind to its comments, its layout and its tests. The build script takes it.

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// Adds the words of some `tokens` to a `text`.
fn spell(tokens: TokenStream, text: &mut String) {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    let is_mark =
        |token: &TokenTree, mark: char| matches!(token, TokenTree::Punct(it) if it.as_char() == mark);
    let attribute = |token: &TokenTree| match token {
        TokenTree::Group(it) if it.delimiter() == Delimiter::Bracket => {
            it.stream().to_string().replace(' ', "")
        }
        _ => String::new(),
    };
    let mut rest = &tokens[..];
    while let [first, after @ ..] = rest {
        rest = match after {
            // A doc comment comes as an attribute.
            [inner, after @ ..] | [_, inner, after @ ..]
                if is_mark(first, '#') && attribute(inner).starts_with("doc=") =>
            {
                after
            }
            [inner, item @ ..] if is_mark(first, '#') && attribute(inner) == "cfg(test)" => {
                let is_body = |token: &TokenTree| matches!(token, TokenTree::Group(it) if it.delimiter() == Delimiter::Brace);
                item.iter()
                    .position(|token| is_mark(token, ';') || is_body(token))
                    .map_or(&[], |end| &item[end + 1..])
            }
            // The formatter adds a comma at the end of a list that it breaks.
            [] if is_mark(first, ',') => after,
            _ => {
                if let TokenTree::Group(group) = first {
                    *text += &format!("{:?} ", group.delimiter());
                    spell(group.stream(), text);
                    *text += ") ";
                } else {
                    *text += &format!("{first} ");
                }
                after
            }
        };
    }
}

/// The digest of some `files`, in their order. One that is not Rust counts as it is.
pub fn of<'a>(files: impl Iterator<Item = &'a str>) -> u64 {
    let mut text = String::new();
    for file in files.map(|file| file.replace('\r', "")) {
        match file.parse() {
            Ok(tokens) => spell(tokens, &mut text),
            Err(_) => text += &file,
        }
    }
    // FNV-1a, which is the same under every compiler.
    text.bytes()
        .fold(0xcbf2_9ce4_8422_2325, |digest, byte| (digest ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3))
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_the_code_and_the_versions_count() {
        let (code, lock) = ("fn f(a: f64) -> &str { g(a, \"// 1\") }", "[[package]]\nversion = \"1.0.3\"");
        let digest = |code: &str, lock: &str| super::of([code, lock].into_iter());
        let same = "//! A file.\r\n/// Doc.\nfn f(a: f64) -> &str {\n // why\n g(\na, /* b */ \"// 1\",\n) }\n#[cfg(test)]\nmod t { fn x() {} }";
        assert_eq!(digest(same, lock), digest(code, lock));
        for other in [code.replace("// 1", "// 2"), code.replace("f64", "f32"), code.replace("(a, ", "(-a, ")]
        {
            assert_ne!(digest(&other, lock), digest(code, lock));
        }
        assert_ne!(digest(code, &lock.replace("0.3", "0.4")), digest(code, lock));
    }
}
