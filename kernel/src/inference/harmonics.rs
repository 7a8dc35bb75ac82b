//! An image's SNR tables, one for each harmonic of the orbital phase.

use num_complex::Complex64;

use crate::likelihood::{CompressedImage, Compression, MAX_HARMONICS, MatchedFilter, SnrTable};
use crate::{Arena, Error, Source};

/// Waveforms are computed at this distance, in Mpc, and scaled.
pub(crate) const REFERENCE_DISTANCE: f64 = 1000.0;

/// Harmonics cancel to no less than this share of their summed power. A lower value is the compression's error.
const LEAST_POWER: f64 = 1e-3;

/// From these, the table at any phase is a short sum.
pub(super) struct HarmonicTables<'a> {
    tables: heapless::Vec<SnrTable<'a>, MAX_HARMONICS>,
    /// `⟨hₘ|hₙ⟩` for `n < m`.
    products: [[Complex64; MAX_HARMONICS]; MAX_HARMONICS],
}

impl<'a> HarmonicTables<'a> {
    pub fn size(compression: &Compression, harmonics: usize) -> usize {
        harmonics * SnrTable::size(compression)
    }

    pub fn new(compression: &Compression, harmonics: usize, arena: &mut Arena<'a>) -> Result<Self, Error> {
        let tables = (0..harmonics).map(|_| SnrTable::new(compression, arena)).collect::<Result<_, _>>()?;
        Ok(Self { tables, products: Default::default() })
    }

    /// Tabulates the harmonics that the filter has loaded, seen from a source's direction.
    pub fn fill(&mut self, filter: &mut MatchedFilter, image: &CompressedImage, source: &Source) {
        let responses = image.responses(source);
        for (term, table) in self.tables.iter_mut().enumerate() {
            filter.tabulate_loaded(term, image, &responses, Complex64::ONE, table);
            for earlier in 0..term {
                self.products[term][earlier] = filter.inner([term, earlier], image, &responses);
            }
        }
    }

    /// The table of one harmonic.
    pub fn term(&self, term: usize) -> &SnrTable<'a> {
        &self.tables[term]
    }

    /// The table of the waveform with `phase` added, and the angle by which its template has still to be
    /// turned. A lone harmonic needs only the turn; several are summed into `sum`.
    pub fn at_phase<'t>(
        &'t self,
        harmonics: &[u8],
        phase: f64,
        sum: &'t mut SnrTable<'a>,
    ) -> (&'t SnrTable<'a>, f64) {
        if let [harmonic] = harmonics {
            return (&self.tables[0], f64::from(*harmonic) * phase);
        }
        let turn = Complex64::cis(phase);
        let factors: heapless::Vec<_, MAX_HARMONICS> =
            harmonics.iter().map(|&m| turn.powu(m.into())).collect();
        let (mut power, mut gross) = (0.0, 0.0);
        for (term, table) in self.tables.iter().enumerate() {
            let crossed: Complex64 =
                (0..term).map(|earlier| self.products[term][earlier] * factors[earlier].conj()).sum();
            let own = table.optimal_snr() * table.optimal_snr();
            (power, gross) = (power + (own + 2.0 * (crossed * factors[term]).re), gross + own);
        }
        sum.combine(&self.tables, &factors, power.max(LEAST_POWER * gross));
        (sum, 0.0)
    }
}
