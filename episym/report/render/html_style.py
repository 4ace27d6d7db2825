"""The style sheet of a report. It names only fonts that systems have, so the page loads nothing."""

STYLE = """
:root { color-scheme: light; }
body {
  max-width: 44em; margin: 0 auto; padding: 2em 1em 4em; color: #111; background: #fff; overflow-wrap: break-word;
  font: 18px/1.45 "Latin Modern Roman", "STIX Two Text", Cambria, Georgia, serif; text-size-adjust: 100%;
}
math { font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", "DejaVu Math TeX Gyre", math; }
header { text-align: center; margin-bottom: 2em; }
h1 { font-size: 1.7em; font-weight: normal; }
h2 { font-size: 1.3em; margin-top: 1.7em; }
h3, h4, h5, h6 { font-size: 1.08em; margin-top: 1.4em; }
h1, h2, h3, h4, h5, h6 { line-height: 1.2; break-after: avoid; }
p, ul, ol { margin: 0.6em 0; }
ul, ol { padding-left: 1.6em; }
a { color: #0a4f8f; text-decoration: none; }
a:hover { text-decoration: underline; }
code { font-size: 0.88em; }
nav ol { list-style: none; padding: 0; columns: 18em; font-size: 0.92em; }
nav .number { display: inline-block; min-width: 1em; }
nav li { break-inside: avoid; }
.number { margin-right: 0.5em; }
.tight { white-space: nowrap; }
:target { scroll-margin-top: 1em; }

/* What is too wide scrolls, and a shadow marks the side on which there is more. */
.scroll {
  overflow: auto hidden;
  background:
    linear-gradient(to right, #fff 50%, #fff0) left / 2em 100% no-repeat local,
    linear-gradient(to left, #fff 50%, #fff0) right / 2em 100% no-repeat local,
    linear-gradient(to right, #0003, #0000) left / 0.6em calc(100% - 4px) no-repeat,
    linear-gradient(to left, #0003, #0000) right / 0.6em calc(100% - 4px) no-repeat;
}
.equation { display: flex; align-items: center; gap: 0.6em; margin: 0.3em 0; break-inside: avoid; }
.equation > .scroll { flex: 1; min-width: 0; }
.equation math { width: max-content; margin: 0 auto; padding: 0.3em 0.15em; }
.prime { font-feature-settings: "ssty"; }
mtd { padding: 0.2em 0.45em; }
.aligned > mtr > mtd { padding: 0.22em 0; }
.aligned > mtr > mtd:first-child { text-align: right; text-align: -webkit-right; text-align: -moz-right; }
.aligned > mtr > mtd + mtd, .cases > mtr > mtd { text-align: left; text-align: -webkit-left; text-align: -moz-left; }

.statement { margin: 1.2em 0 0.6em; padding-left: 0.8em; border-left: 3px solid #0a4f8f; }
.statement.remark { border-color: #999; }
.statement.counterexample { border-color: #b3261e; }
.proof { margin-bottom: 1.2em; }
.end { margin-top: -0.6em; text-align: right; break-before: avoid; }

figure { margin: 1.2em 0; }
figcaption { margin: 0.5em 1em; font-size: 0.9em; text-align: center; }
table { margin: 0 auto; border-collapse: collapse; border-block: 1.5px solid; font-size: 0.95em; }
th, td { padding: 0.25em 0.6em; text-align: left; vertical-align: baseline; }
thead { border-bottom: 1px solid; }
tbody tr + tr { border-top: 1px solid #0002; }
tr, .picture { break-inside: avoid; }
.listing figcaption { break-after: avoid; }
svg { display: block; margin: 0 auto; max-width: 100%; height: auto; }
.plot svg { min-width: 30em; }
.label { display: flex; height: 100%; align-items: center; justify-content: center; white-space: nowrap; }
.works { list-style: none; padding-left: 2.2em; }
.works li { margin: 0.4em 0; }
.works .number { float: left; margin-left: -2.2em; }

@media screen and (max-width: 600px) {
  body { padding: 1em 0.8em 2em; font-size: 16px; }
  h1 { font-size: 1.45em; }
  ul, ol { padding-left: 1.2em; }
  th, td { padding-inline: 0.35em; }
}
@page { margin: 2cm; }
@media print {
  body { max-width: none; padding: 0; font-size: 10.5pt; }
  nav { display: none; }
  a { color: inherit; }
  .scroll { overflow: visible; background: none; }
  svg { min-width: 0 !important; }
}
"""
