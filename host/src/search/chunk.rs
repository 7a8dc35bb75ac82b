//! One chunk of strain, read once and searched for every target.

use std::cell::LazyCell;
use std::collections::BTreeMap;

use lensfold_kernel::Arena;
use lensfold_kernel::search::{Basis, Block, Filter, Settings, Trigger};

use super::blocks::{Blocks, Layout};
use super::conditioning::Conditioned;
use super::files::{Archive, Chunk};
use super::findings::{Findings, LN_SNR_BIN, Searched};
use super::injections::SNRS;
use super::targets::Target;
use super::{Search, glitches};
use crate::data::{Result, resample};
use crate::runtime::seeds::generator;

/// So many blocks are held at once. A chunk without gaps has fewer.
const HELD: usize = 12;
/// So many samples tell how loud a target would be in a block.
const TYPICAL: usize = 32;
/// An injection is found by a trigger within this many seconds.
const FOUND: f64 = 0.1;

impl Search<'_> {
    /// Each detector's data in a chunk, without their glitches. Each file that cannot be read is added to those that have `failed`.
    fn cleaned(
        &self,
        archive: &Archive,
        chunk: Chunk,
        failed: &mut Vec<(String, String)>,
    ) -> Result<Vec<Conditioned<'_>>> {
        let mut detectors = Vec::from_iter(
            (0..self.table.feeds.len()).map(|place| self.condition(archive, chunk, place, failed)),
        );
        let bursts = detectors.iter_mut().map(Conditioned::survey).collect::<Result<Vec<_>>>()?;
        glitches::judge(&mut detectors, &bursts)?;
        Ok(detectors)
    }

    /// The population's part in the ranking of a target's triggers in a block. It is zero without one.
    fn shift<'s>(&'s self, target: &'s Target, layout: &'s Layout) -> impl Fn(&Trigger) -> f64 {
        let of_images = LazyCell::new(move || {
            let both = self.rough.as_ref().zip(target.profile.as_ref());
            both.map(|(rough, profile)| {
                rough.of_images(profile, [target.time(), 0.5 * (layout.times[0] + layout.times[1])])
            })
        });
        move |trigger| {
            of_images.as_ref().map_or(0.0, |shift| shift(trigger.relative_magnification, trigger.snr))
        }
    }

    pub(super) fn search_chunk(
        &self,
        archive: &Archive,
        chunk: Chunk,
        targets: &[(&Target, Basis)],
    ) -> Result<Searched> {
        let mut failed = Vec::new();
        let detectors = self.cleaned(archive, chunk, &mut failed)?;
        let known = Vec::from_iter(
            self.catalogue
                .events
                .iter()
                .filter(|it| it.against.is_none())
                .map(|it| it.entry.trigger_time.seconds()),
        );
        let blocks = Blocks::new(
            &detectors,
            archive.within(chunk),
            targets.iter().map(|(target, _)| target.band),
            &known,
        )?;
        let (band, count, mut settings) = (blocks.band, detectors.len(), Settings::default());
        (settings.priors, settings.threshold, settings.slides) =
            (self.catalogue.settings.priors, self.settings.lowest(), self.settings.slides as usize);

        let sizes = targets.iter().map(|(_, basis)| Filter::size(basis, band, count, &settings));
        let mut of_filter = vec![0; sizes.collect::<Result<Vec<_>, _>>()?.into_iter().max().unwrap_or(0)];
        let mut of_blocks = vec![0; Block::size(band, count) * (blocks.layouts.len().min(HELD) + 1)];
        let mut findings =
            Vec::from_iter(targets.iter().map(|(_, basis)| Findings {
                basis: (basis.rank(), basis.captured()),
                ..Findings::default()
            }));
        for (batch, layouts) in blocks.layouts.chunks(HELD).enumerate() {
            let (arena, mut filled) = (&mut Arena::new(&mut of_blocks), Vec::new());
            for layout in layouts {
                let mut block = Block::new(band, count, arena)?;
                blocks.fill(&mut block, layout, layout.detectors.iter().map(|&place| &detectors[place]))?;
                filled.push(block);
            }
            let mut spare = Block::new(band, count, arena)?;
            for ((target, basis), findings) in targets.iter().zip(&mut findings) {
                self.workers.report()?;
                let mut filter = Filter::new(basis, band, count, &settings, &mut Arena::new(&mut of_filter))?;
                self.filter_blocks(target, &mut filter, layouts.iter().zip(&filled), findings)?;
                if batch == 0 {
                    findings.injections = self.seek_injections(
                        target,
                        (&mut filter, &mut spare),
                        (&detectors, &blocks),
                        chunk,
                    )?;
                }
            }
        }
        let glitches = detectors.iter().map(|own| own.glitches[1]).collect();
        Ok(Searched { failed, coverage: blocks.coverage, glitches, targets: findings })
    }

    fn filter_blocks<'b>(
        &self,
        target: &Target,
        filter: &mut Filter,
        blocks: impl Iterator<Item = (&'b Layout, &'b Block<'b>)>,
        findings: &mut Findings,
    ) -> Result<()> {
        let mut loudness = BTreeMap::<i16, f32>::new();
        for (layout, block) in blocks {
            let mut triggers = Vec::new();
            findings.slid_seconds +=
                layout.seconds() * filter.search(block, &mut |trigger| triggers.push(*trigger))? as f64;
            findings.add(
                triggers,
                (&layout.detectors, layout.start),
                self.settings.lowest(),
                self.shift(target, layout),
            );
            let snrs = Vec::from_iter(filter.optimal_snrs().take(if layout.detectors.len() > 1 {
                TYPICAL
            } else {
                0
            }));
            for snr in &snrs {
                *loudness.entry((snr.ln() / LN_SNR_BIN).round() as i16).or_default() +=
                    layout.seconds() as f32 / snrs.len() as f32;
            }
        }
        findings.loudness.extend(loudness);
        Ok(())
    }

    /// Each injection's optimal SNR, and the ranking statistic with which it is found. They go where there are slides.
    fn seek_injections(
        &self,
        target: &Target,
        (filter, block): (&mut Filter, &mut Block),
        (detectors, blocks): (&[Conditioned], &Blocks),
        chunk: Chunk,
    ) -> Result<Vec<(u8, Option<f32>)>> {
        let rng = &mut generator(
            self.catalogue.settings.seed,
            &format!("{} injections {}", target.listed.name, chunk.0),
        );
        let (layouts, wanted) = (
            Vec::from_iter(blocks.layouts.iter().filter(|it| it.detectors.len() > 1)),
            self.settings.injections as usize,
        );
        if layouts.is_empty() {
            return Ok(Vec::new());
        }
        let (mut snrs, mut found) =
            (SNRS.cycle().skip(chunk.0 as usize * wanted % SNRS.len()).take(wanted).peekable(), Vec::new());
        for place in resample(&Vec::from_iter(layouts.iter().map(|layout| layout.seconds())), wanted, rng) {
            if snrs.peek().is_none() {
                break;
            }
            let (layout, mut triggers) = (layouts[place], Vec::new());
            let (parts, injected) = self.inject(target, (detectors, blocks, layout), &mut snrs, rng)?;
            blocks.fill(block, layout, parts.iter())?;
            filter.search_unslid(block, &mut |trigger| triggers.push(*trigger))?;
            let shift = self.shift(target, layout);
            found.extend(injected.iter().map(|each| {
                let trigger =
                    triggers.iter().find(|trigger| (layout.start + trigger.time - each.time).abs() < FOUND);
                (each.snr, trigger.map(|trigger| (trigger.ranking_statistic + shift(trigger)) as f32))
            }));
        }
        Ok(found)
    }
}
