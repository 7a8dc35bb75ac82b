mod index;
mod revision;
