//! bilby's priors as Python writes them: `.prior` files, and PESummary's copies. Parsed, never executed.

use std::f64::consts::{E, PI};

use serde_json::{Map, Value, json};

use crate::formats::{Parsed, excerpt, limits};

/// The arguments that the supported classes take.
const ARGUMENTS: &[&str] = &[
    "minimum",
    "maximum",
    "alpha",
    "mu",
    "sigma",
    "peak",
    "cosmology",
    "a_prior",
    "z_prior",
    "name",
    "latex_label",
    "unit",
    "boundary",
    "num_interp",
    "equal_mass",
];

/// The names of a class's first arguments, in order.
fn positional(class: &str) -> &'static [&'static str] {
    match class {
        "PowerLaw" => &["alpha", "minimum", "maximum", "name"],
        "Gaussian" | "Normal" => &["mu", "sigma", "name"],
        "TruncatedGaussian" | "TruncatedNormal" => &["mu", "sigma", "minimum", "maximum", "name"],
        "FlatLambdaCDM" => &["H0", "Om0", "Tcmb0"],
        "FlatwCDM" => &["H0", "Om0", "w0", "Tcmb0"],
        "LambdaCDM" => &["H0", "Om0", "Ode0", "Tcmb0"],
        "Quantity" => &["value", "unit"],
        "get_cosmology" => &["name"],
        "DeltaFunction" => &["peak", "name"],
        "AlignedSpin" => &["a_prior", "z_prior", "name"],
        "UniformComovingVolume" | "UniformSourceFrame" => &["minimum", "maximum", "cosmology", "name"],
        _ => &["minimum", "maximum", "name"],
    }
}

/// One `name = Class(…)` of a file.
pub(super) struct Statement {
    /// Where it starts.
    pub line: usize,
    pub name: String,
    pub prior: Value,
}

/// The priors of a file.
pub(super) fn parse_file(text: &str) -> Parsed<Vec<Statement>> {
    let mut statements: Vec<Statement> = Vec::new();
    let (mut statement, mut start, mut depth) = (String::new(), 0, 0);
    for (line, number) in text.lines().zip(1..) {
        let code = &line[..outside_strings(line).find(|&(_, c)| c == '#').map_or(line.len(), |(at, _)| at)];
        if statement.trim().is_empty() {
            statement.clear();
            start = number;
        }
        statement.extend([code, " "]);
        depth += outside_strings(code).map(|(_, c)| nesting(c)).sum::<i64>();
        if statement.len() > limits::PRIOR_BYTES {
            return Err(format!("line {start}: {}", too_long()));
        } else if depth > 0 || statement.trim().is_empty() {
            continue;
        }
        let mut add = || {
            let (name, prior) = keyword(&statement)
                .ok_or_else(|| format!("{} is not `name = Prior(…)`", excerpt(statement.trim())))?;
            let prior = parse(prior).map_err(|cause| format!("{name}: {cause}"))?;
            let mut arguments = prior["kwargs"].as_object().into_iter().flat_map(Map::keys);
            if let (Some(unknown), Some(class)) =
                (arguments.find(|key| !ARGUMENTS.contains(&key.as_str())), prior["__name__"].as_str())
            {
                return Err(format!("{name}: {class} with the argument {unknown} is not supported"));
            }
            if statements.iter().any(|earlier| earlier.name == name) {
                return Err(format!("{name} has a prior already"));
            } else if statements.len() == limits::PRIORS {
                return Err(format!("more priors than the limit of {}", limits::PRIORS));
            }
            statements.push(Statement { line: start, name: name.to_owned(), prior });
            Ok(())
        };
        add().map_err(|cause| format!("line {start}: {cause}"))?;
        statement.clear();
    }
    match (depth, statements.len()) {
        (1.., _) => {
            Err(format!("line {start}: a bracket or a quote is never closed; is the file cut short?"))
        }
        (_, 0) => Err("the file holds no prior".into()),
        _ => Ok(statements),
    }
}

/// The priors of bilby_pipe's `prior-dict`, `{name = Class(…), …}`, as the text of a file. The settings that it saves
/// have dashes in the names.
pub(in crate::formats) fn dictionary_as_file(text: &str) -> String {
    let inside = text.trim().trim_start_matches('{').trim_end_matches('}');
    let (mut file, mut depth, mut is_name) = (inside.to_owned(), 0, true);
    for (at, c) in outside_strings(inside) {
        depth += nesting(c);
        match c {
            ',' if depth == 0 => file.replace_range(at..=at, "\n"),
            ':' if depth == 0 => file.replace_range(at..=at, "="),
            '-' if is_name => file.replace_range(at..=at, "_"),
            _ => {}
        }
        is_name = depth == 0 && (matches!(c, ',' | '\n') || is_name && !matches!(c, ':' | '='));
    }
    file
}

/// One prior, in the form that bilby gives it in JSON.
pub(in crate::formats) fn parse(text: &str) -> Parsed<Value> {
    if text.len() > limits::PRIOR_BYTES {
        return Err(too_long());
    }
    let mut depth = 0;
    for (_, c) in outside_strings(text) {
        depth += nesting(c);
        if depth > limits::PRIOR_NESTING {
            return Err(format!("brackets are nested beyond the limit of {}", limits::PRIOR_NESTING));
        }
    }
    match value(text)? {
        Value::String(_) | Value::Null => {
            Err(format!("{} is neither a prior nor a number", excerpt(text.trim())))
        }
        prior => Ok(prior),
    }
}

fn too_long() -> String {
    format!("the prior is longer than the limit of {} KiB", limits::PRIOR_BYTES >> 10)
}

/// The characters that are not in quotes, and where they are.
fn outside_strings(text: &str) -> impl Iterator<Item = (usize, char)> {
    let (mut quote, mut escaped) = (None, false);
    text.char_indices().filter(move |&(_, c)| {
        match quote {
            Some(_) if escaped => escaped = false,
            Some(_) if c == '\\' => escaped = true,
            Some(open) if c == open => quote = None,
            Some(_) => {}
            None if c == '\'' || c == '"' => quote = Some(c),
            None => return true,
        }
        false
    })
}

fn nesting(c: char) -> i64 {
    i64::from("([{".contains(c)) - i64::from(")]}".contains(c))
}

fn is_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '.')
}

/// The two sides of `name = value`.
fn keyword(text: &str) -> Option<(&str, &str)> {
    text.split_once('=')
        .map(|(name, value)| (name.trim().trim_matches(['\'', '"']), value))
        .filter(|(name, _)| is_name(name))
}

/// A number, `None`, a string or a call. Anything else, such as a quantity with units, stays as its text,
/// and matters only if a prior needs it.
fn value(text: &str) -> Parsed<Value> {
    let text = text.trim();
    if let Some(number) = Arithmetic::evaluate(text) {
        return Ok(if number.is_finite() { number.into() } else { number.to_string().into() });
    } else if text == "None" {
        return Ok(Value::Null);
    }
    let call = text.strip_suffix(')').and_then(|call| call.split_once('('));
    let Some((path, inside)) = call.filter(|(path, _)| is_name(path.trim_end())) else {
        return Ok(text.trim_matches(['\'', '"']).into());
    };
    let class = path.trim_end().rsplit('.').next().unwrap_or(path);
    let (mut arguments, mut start, mut depth) = (Map::new(), 0, 0);
    for (at, c) in outside_strings(inside).chain([(inside.len(), ',')]) {
        depth += nesting(c);
        if depth < 0 {
            return Ok(text.into());
        } else if c == ',' && depth == 0 {
            let argument = &inside[std::mem::replace(&mut start, at + 1)..at];
            if argument.trim().is_empty() {
                continue;
            }
            let named =
                keyword(argument).or_else(|| Some((*positional(class).get(arguments.len())?, argument)));
            let (name, argument) = named.ok_or_else(|| format!("name the arguments of {class}"))?;
            if arguments.insert(name.to_owned(), value(argument)?).is_some() {
                return Err(format!("{class} is given {name} twice"));
            }
        }
    }
    Ok(if start > inside.len() { json!({"__name__": class, "kwargs": arguments}) } else { text.into() })
}

/// Sums, products and powers of numbers, with NumPy's constants and common functions.
struct Arithmetic<'a> {
    rest: &'a str,
    /// Bounds the recursion, which signs and powers deepen as brackets do.
    depth: i64,
}

impl<'a> Arithmetic<'a> {
    fn evaluate(text: &'a str) -> Option<f64> {
        let mut parser = Self { rest: text, depth: 0 };
        parser.sum().filter(|_| parser.rest.trim().is_empty())
    }

    fn take(&mut self, token: &str) -> bool {
        self.rest.trim_start().strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn sum(&mut self) -> Option<f64> {
        let mut sum = self.product()?;
        while self.rest.trim_start().starts_with(['+', '-']) {
            sum += self.product()?;
        }
        Some(sum)
    }

    fn product(&mut self) -> Option<f64> {
        let mut product = self.power()?;
        loop {
            if self.take("*") {
                product *= self.power()?;
            } else if self.take("/") {
                product /= self.power()?;
            } else {
                return Some(product);
            }
        }
    }

    fn power(&mut self) -> Option<f64> {
        self.depth += 1;
        let value = if self.depth > limits::PRIOR_NESTING {
            None
        } else if self.take("-") {
            self.power().map(|value| -value)
        } else if self.take("+") {
            self.power()
        } else {
            let base = self.atom()?;
            if self.take("**") { self.power().map(|exponent| base.powf(exponent)) } else { Some(base) }
        };
        self.depth -= 1;
        value
    }

    fn atom(&mut self) -> Option<f64> {
        let rest = self.rest.trim_start();
        let numeral = rest.starts_with(|c: char| c.is_ascii_digit() || c == '.');
        let in_word = |&(at, c): &(usize, char)| {
            c.is_ascii_alphanumeric()
                || "._".contains(c)
                || (numeral && "+-".contains(c) && rest[..at].ends_with(['e', 'E']))
        };
        let word;
        (word, self.rest) = rest.split_at(rest.char_indices().take_while(in_word).count());
        if numeral {
            return word.replace('_', "").parse().ok();
        }
        let function = match ["np.", "numpy.", "math."]
            .iter()
            .find_map(|module| word.strip_prefix(module))
            .unwrap_or(word)
        {
            "pi" => return Some(PI),
            "e" => return Some(E),
            "inf" => return Some(f64::INFINITY),
            "" | "float" | "float64" => |x| x,
            "sqrt" => f64::sqrt,
            "exp" => f64::exp,
            "log" => f64::ln,
            "sin" => f64::sin,
            "cos" => f64::cos,
            "radians" | "deg2rad" => f64::to_radians,
            _ => return None,
        };
        let argument = self.take("(").then(|| self.sum())??;
        self.take(")").then(|| function(argument))
    }
}
