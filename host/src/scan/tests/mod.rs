mod index;
mod revision;
mod store;
