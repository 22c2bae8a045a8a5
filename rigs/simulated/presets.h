#pragma once

#include "rigs/simulated/truth.h"

// The defaults of [simulation]. What differs from one bench to the next is drawn from truth.seed.
namespace metarig::rigs {

// Display response, sensor noise and misalignment.
void add_paper_flaws(Truth& truth);

// Those and all the rest, at the sizes of a carefully aligned bench.
void add_bench_flaws(Truth& truth);

// Those, and what fast lenses, long exposures and a real room add.
void add_lab_flaws(Truth& truth);

// The nominal spectra of a dispersive bench, with errors drawn as truth.spectra describes them.
optics::Spectra draw_true_spectra(const Truth& truth);
optics::ColourModel draw_true_colours(const Truth& truth);

// Puts in the lenses that [optics.lenses] or this table names, if any. They replace the preset's
// guesses at what lenses do. With `misaligned`, they are decentred and tilted.
void mount_lenses(const io::Config& lenses, bool misaligned, Truth& truth);

}  // namespace metarig::rigs
