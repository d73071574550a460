#let report = json(bytes(sys.inputs.document))
#let grey = rgb("#55606e")
#let rule = 0.5pt + rgb("#c9d1da")
#let colours = (critical: "#d55e00", warning: "#e69f00", unknown: "#777777", fine: "#0072b2")
#let note(body) = text(9pt, fill: grey, body)

#set document(title: report.title + ": " + report.subtitle)
#set text(font: "Libertinus Serif", size: 10.5pt, lang: "en", fill: rgb("#1c2430"))
#set list(spacing: 0.9em)
#set page(
  paper: "a4",
  margin: (x: 18mm, y: 22mm),
  header: if report.mark != "" {
    block(width: 100%, fill: rgb("#fdf0d0"), inset: 5pt, align(center, strong(report.mark)))
  },
  footer: context note[
    #report.title · #report.subtitle · #report.footer #h(1fr) #counter(page).display("1 / 1", both: true)
  ],
)
#show heading.where(level: 1): it => block(
  width: 100%, stroke: (bottom: rule), inset: (bottom: 5pt), above: 1.5em, below: 0.8em, sticky: true,
  text(15pt, fill: rgb("#0b4f7c"), it.body),
)

// A long name without spaces may break, and so stays inside its cell.
#let wrapped(body) = {
  show regex("[\w.]{18,}"): it => it.text.clusters().join(sym.zws)
  body
}

#let draw = (
  heading: it => heading(level: 2, it.text),
  paragraph: it => par(it.text),
  bullets: it => list(..it.lines),
  banner: it => {
    let colour = rgb(colours.at(it.level))
    block(width: 100%, fill: colour.lighten(87%), stroke: (left: 4pt + colour), inset: 12pt)[
      #strong(upper(it.label)) \ #text(14pt, it.text)
    ]
  },
  key_figures: it => grid(
    columns: (1fr,) * it.pairs.len(), column-gutter: 6pt, stroke: rule, inset: 8pt,
    ..it.pairs.map(((value, label)) => [#text(16pt, strong(value)) \ #note(wrapped(label))]),
  ),
  table: it => block(above: 1.2em, below: 1.4em, breakable: it.rows.len() > 8, {
    if it.caption != "" { block(sticky: true, below: 0.6em, note(it.caption)) }
    set text(8.5pt)
    let count = it.header.len()
    let width(x) = if it.rows.any(row => row.at(x).len() > 36) { 3fr } else { auto }
    let kept(cell) = if cell.len() < 11 { box(cell) } else { wrapped(cell) }
    table(
      columns: if count == 2 { (1fr, 3fr) } else if it.text_columns == count { (auto,) * (count - 1) + (1fr,) }
        else { range(it.text_columns).map(width) + (1fr,) * (count - it.text_columns) },
      align: (x, y) => (if x < it.text_columns { left } else { right }) + (if y == 0 { bottom } else { top }),
      stroke: (_, _) => (bottom: rule),
      fill: (_, y) => if y == 0 { rgb("#f0f3f6") },
      inset: 4pt,
      table.header(..it.header.map(strong)),
      ..it.rows.flatten().map(kept),
    )
  }),
  figure: it => block(breakable: false, above: 1.2em, below: 1.4em, {
    image(bytes(it.svg), format: "svg", width: 100%, alt: it.caption)
    block(above: 0.4em, note(it.caption))
  }),
)

#text(24pt, strong(report.title)) \
#text(14pt, fill: grey, report.subtitle)

#for (number, section) in report.sections.enumerate() {
  // A summary that runs over leaves no page nearly empty.
  if number == 1 { context if query(<summary-end>).first().location().page() == 1 { pagebreak() } }
  heading(section.title)
  for (place, part) in section.blocks.enumerate() {
    let drawn = draw.at(part.kind)(part)
    // An introduction stays with what it introduces.
    if place == 0 and part.kind == "paragraph" { block(sticky: true, drawn) } else { drawn }
  }
  if number == 0 [#metadata(none) <summary-end>]
}
