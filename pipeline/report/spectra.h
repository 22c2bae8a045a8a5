#pragma once

#include "io/json.h"
#include "io/report/html.h"
#include "io/report/plot.h"
#include "optics/model/colour_model.h"
#include "optics/spectra/curve_role.h"

// A rig's spectra as they were understood, for report.json and report.html.
namespace metarig::pipeline {

// `wavelength_nm`, `values`, `names` and `notes`.
io::Json describe_curves(const io::Spectrum& curves);
// Those of each curve, around the design wavelengths.
io::Json describe_spectra(const optics::Spectra& spectra, const optics::PerColour& design_nm);

// Of what describe_curves() returns.
io::Plot plot_curves(const io::Json& curves, optics::CurveRole role, const std::string& title);

// Empty for a report with no spectra.
io::Html spectra_section(const io::Json& report);

}  // namespace metarig::pipeline
