#let report = json(bytes(sys.inputs.document))
#let colours = report.colours
#let grey = rgb(colours.muted)
#let rule = 0.5pt + rgb(colours.rule)
#let note(body) = text(9pt, fill: grey, body)

#set document(title: report.title + ": " + report.subtitle)
#set text(font: "Libertinus Serif", size: 10.5pt, lang: "en", fill: rgb(colours.text))
#set list(spacing: 0.9em)
#set page(
  paper: "a4",
  margin: (x: 18mm, y: 22mm),
  header: if report.mark != "" {
    block(width: 100%, fill: rgb(colours.looks.mark.tint), inset: 5pt, align(center, strong(report.mark)))
  },
  footer: context note[
    #report.title · #report.subtitle · #report.footer #h(1fr) #counter(page).display("1 / 1", both: true)
  ],
)
#show heading.where(level: 1): it => block(
  width: 100%, stroke: (bottom: rule), inset: (bottom: 5pt), above: 1.5em, below: 0.8em, sticky: true,
  text(15pt, fill: rgb(colours.accent), it.body),
)

// A long name without spaces may break, and so stays inside its cell.
#let wrapped(body) = {
  show regex("[\w.]{18,}"): it => it.text.clusters().join(sym.zws)
  body
}

#let (table-size, padding) = (8.5pt, 4pt)

// Room goes first to words and short cells, then to long cells, then to headings, then to all alike.
#let column-widths(it, room) = {
  let width(body) = measure(text(table-size, body)).width + 2 * padding + 1pt
  let word(cell) = cell.split(" ").sorted(key: str.len).last()
  let columns = it.header.enumerate().map(((x, heading)) => {
    let cells = it.rows.map(row => row.at(x)).dedup()
    let whole = cells.map(cell => if cell.len() <= 24 { cell } else { word(cell) })
    let least = calc.min(32mm, calc.max(width(strong(word(heading))), ..whole.map(width)))
    let body = calc.max(least, ..cells.map(width))
    let all = calc.max(body, width(strong(heading)))
    (0pt, least, calc.min(body, calc.max(least, 24mm)), body, all, all + room)
  })
  let total(step) = columns.map(steps => steps.at(step)).sum()
  let step = range(1, 6).find(step => total(step) >= room)
  let share = (room - total(step - 1)) / (total(step) - total(step - 1))
  columns.map(steps => steps.at(step - 1) + share * (steps.at(step) - steps.at(step - 1)))
}

#let draw = (
  heading: it => heading(level: 2, it.text),
  paragraph: it => par(it.text),
  bullets: it => list(..it.lines),
  banner: it => {
    let look = colours.looks.at(it.tone)
    block(width: 100%, fill: rgb(look.tint), stroke: (left: 4pt + rgb(look.colour)), inset: 12pt)[
      #strong(upper(it.label)) \ #text(14pt, it.text)
    ]
  },
  key_figures: it => grid(
    columns: (1fr,) * it.pairs.len(), column-gutter: 6pt, stroke: rule, inset: 8pt,
    ..it.pairs.map(((value, label)) => [#text(16pt, strong(value)) \ #note(wrapped(label))]),
  ),
  table: it => block(above: 1.2em, below: 1.4em, layout(room => {
    let kept(cell) = if cell.len() < 11 { box(cell) } else { wrapped(cell) }
    let toned(tone, body) = if tone == none { body } else { text(rgb(colours.looks.at(tone).ink), body) }
    let drawn = text(table-size, table(
      columns: column-widths(it, room.width),
      align: (x, y) => (if x < it.text_columns { left } else { right }) + (if y == 0 { bottom } else { top }),
      stroke: (_, _) => (bottom: rule),
      fill: (_, y) => if y == 0 { rgb(colours.panel) },
      inset: padding,
      table.header(..it.header.map(strong)),
      ..it.rows.flatten().zip(it.tones.flatten()).map(((cell, tone)) => {
        table.cell(breakable: cell.len() > 600, toned(tone, kept(cell)))
      }),
    ))
    block(breakable: measure(drawn, width: room.width).height > 75mm, {
      let title = if it.title != "" { text(9pt, strong(it.title + ". ")) }
      if it.title + it.caption != "" { block(sticky: true, below: 0.6em, title + note(it.caption)) }
      drawn
    })
  })),
  figure: it => block(breakable: false, above: 1.2em, below: 1.4em, {
    image(bytes(it.svg), format: "svg", width: 100%, alt: it.caption)
    block(above: 0.4em, note(it.caption))
  }),
)

#text(24pt, strong(report.title)) \
#text(14pt, fill: grey, report.subtitle)

#for (number, section) in report.sections.enumerate() {
  // A summary that is very short, or that runs over, leaves no page nearly empty.
  if number == 1 {
    context {
      let end = query(<summary-end>).first().location().position()
      if end.page == 1 and end.y > 110mm { pagebreak() }
    }
  }
  heading(section.title)
  for (place, part) in section.blocks.enumerate() {
    let drawn = draw.at(part.kind)(part)
    // An introduction stays with what it introduces.
    if place == 0 and part.kind == "paragraph" { block(sticky: true, drawn) } else { drawn }
  }
  if number == 0 [#metadata(none) <summary-end>]
}
