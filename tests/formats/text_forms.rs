//! Text as people save it gives the clean file's result.

use std::io::{Read, Write};

use lensfold::Analysis;

use crate::scratch::{DATA, Scratch, bytes_of, one_image, text_of, with_fixtures};

pub fn gunzip(name: &str) -> String {
    let mut text = String::new();
    flate2::read::GzDecoder::new(&bytes_of(name)[..]).read_to_string(&mut text).unwrap();
    text
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// The encodings and line ends of any text.
fn encodings(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let marked = format!("\u{FEFF}{text}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    vec![
        ("byte-order mark", marked.clone().into()),
        ("UTF-16LE", utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16LE without a mark", utf16(text, u16::to_le_bytes)),
        ("UTF-16BE without a mark", utf16(text, u16::to_be_bytes)),
        ("UTF-32", marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect()),
        ("CR LF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("no last newline", text.trim_end().into()),
        ("blank lines", format!("\n{}", text.replace('\n', "\n \n")).into()),
        ("gzip", gzip(text.as_bytes())),
        ("gzipped UTF-16", gzip(&utf16(&marked, u16::to_le_bytes))),
    ]
}

/// The layouts of a table whose first line is a header and whose cells are separated by commas.
fn layouts(table: &str) -> Vec<(&'static str, Vec<u8>)> {
    let (header, rows) = table.split_once('\n').unwrap();
    let each_line =
        |change: &dyn Fn(&str) -> String| table.lines().map(|line| change(line) + "\n").collect::<String>();
    let numbers = |from: char, to: &str| format!("{header}\n{}", rows.replace(from, to));
    let quoted = each_line(&|line| format!("\"{}\"", line.replace(',', "\",\"")));
    let indexed: String = rows.lines().zip(0..).map(|(row, index)| format!("{index},{row}\n")).collect();
    let forms = [
        ("commas", table.to_owned()),
        ("commas and spaces", table.replace(',', " , ")),
        ("tabs", table.replace(',', "\t")),
        ("aligned with spaces", each_line(&|line| format!("  {}  ", line.replace(',', "    ")))),
        ("semicolons", table.replace(',', ";")),
        ("decimal commas and semicolons", table.replace(',', ";").replace('.', ",")),
        ("decimal commas and tabs", table.replace(',', "\t").replace('.', ",")),
        ("decimal commas and spaces", table.replace(',', " ").replace('.', ",")),
        ("decimal commas in quotes", quoted.replace('.', ",")),
        ("quotes", quoted),
        ("Excel's sep line", format!("sep=;\n{}", table.replace(',', ";"))),
        ("Fortran exponents", numbers('e', "D")),
        ("typeset minus", numbers('-', "\u{2212}")),
        ("upper case", table.to_uppercase()),
        ("commented header", format!("# {}", table.replace(',', " "))),
        ("titles", format!("Run 2 of 3, 14 September\nExported today,,\n,,\n{table}")),
        ("comments", format!("% made by MATLAB\n{header}\n# 1,2\n{rows}// end\n")),
        ("remarks", format!("{header}\n{}", rows.replace('\n', "  # checked\n"))),
        (
            "a row of units",
            format!("{header}\n{}\n{rows}", header.split(',').map(|_| "SI").collect::<Vec<_>>().join(",")),
        ),
        ("trailing delimiters", each_line(&|line| format!("{line},"))),
        ("a column of remarks", format!("{header},remarks\n{}", rows.replace('\n', ",\"fine, I think\"\n"))),
        ("empty rows", format!("{table},,\n,,\n")),
        ("pandas' index", format!(",{header}\n{indexed}")),
        ("columns reversed", each_line(&|line| line.rsplit(',').collect::<Vec<_>>().join(","))),
    ];
    let latin1 = ("Latin-1 title", [b"Donn\xE9es\n", table.as_bytes()].concat());
    forms
        .into_iter()
        .map(|(name, text)| (name, text.into()))
        .chain([latin1])
        .chain(encodings(table))
        .collect()
}

fn content(analysis: lensfold::Result<Analysis>, form: &str) -> String {
    let analysis = analysis.unwrap_or_else(|error| panic!("{form}: {error}"));
    format!("{:?}", (analysis.waveform, analysis.priors, analysis.images, analysis.warnings))
}

fn assert_same(file: &str, clean: &str, forms: Vec<(&str, Vec<u8>)>) {
    let expected = content(Scratch::with(clean).load(file), "clean");
    for (form, bytes) in forms {
        assert!(content(Scratch::with(bytes).load(file), form) == expected, "{form} is misread in {file}");
    }
}

#[test]
fn tables_in_any_layout() {
    for (keys, clean) in [
        (DATA.replace("@psd.dat", "input"), text_of("psd.dat")),
        (DATA.replace("@strain.dat", "input"), text_of("strain.dat")),
        (
            "strain.H1 = 'input'\npsd.H1 = '@psd.dat'".into(),
            format!("time strain\n{}", gunzip("gwpy.txt.gz")),
        ),
        ("posterior = 'input'".into(), text_of("samples.csv")),
        ("posterior = 'input'".into(), text_of("lalinference.dat")),
    ] {
        let table = clean.trim_start_matches("# ").replace([' ', '\t'], ",");
        assert_same(&one_image(&keys), &clean, layouts(&table));
    }
}

#[test]
fn results_priors_and_analysis_files_in_any_encoding() {
    let (json, prior) = (text_of("bilby.json"), text_of("bilby.prior"));
    assert_same(&one_image("posterior = 'input'"), &json, encodings(&json));
    assert_same(&format!("prior_file = 'input'\n{}", one_image(DATA)), &prior, encodings(&prior));

    let (scratch, file) = (Scratch::new(), one_image(&format!("name = 'Zoë 🌊'\n{DATA}")));
    let expected = content(scratch.load(&file), "clean");
    for (form, bytes) in encodings(&with_fixtures(&file)) {
        assert!(content(Analysis::from_file(scratch.write("saved.toml", bytes)), form) == expected, "{form}");
    }
}

#[test]
fn ambiguous_text_is_refused() {
    let file = one_image(&DATA.replace("@psd.dat", "input"));
    Scratch::with("20\t4.0e-47\n1,024\t4.0e-47\n").refuses(&file, &["line 2", "\"1,024\" is ambiguous"]);
    Scratch::with("20;4,0e-47\n1.024;4,0e-47\n").refuses(&file, &["line 2", "thousands separators"]);
    Scratch::with("20,0,4,0e-47\n").refuses(&file, &["4 columns, where 2 are needed"]);
    Scratch::with("f,psd\nn/a,4e-47\n20,4e-47\n").refuses(&file, &["line 2", "not a row of numbers"]);
    Scratch::with("20,4e-47\n#DIV/0!,4e-47\n64,4e-47\n").refuses(&file, &["line 2", "#DIV/0!"]);
    let legacy = Analysis::from_file(Scratch::new().write("legacy.toml", b"[[image]]\nname = 'Zo\xEB'"));
    assert!(
        legacy.unwrap_err().to_string().contains("line 2: image.name: has a letter in a legacy code page")
    );
}
