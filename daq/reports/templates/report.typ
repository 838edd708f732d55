// Lays out the blocks of daq.reports.blocks. Strings from the JSON are only ever shown, never evaluated.
#let report = json("content.json")
#let (ink, soft, rule, accent) = ("#1c2733", "#566370", "#d9dfe5", "#0b4f7c").map(rgb)
#let tones = (
  info: (accent, rgb("#eef4f9")),
  good: (rgb("#1e7a46"), rgb("#eaf6ee")),
  warning: (rgb("#b7791f"), rgb("#fdf6e7")),
  bad: (rgb("#b3261e"), rgb("#fcefee")),
  void: (rgb("#b3261e"), rgb("#b3261e")),
  simulated: (rgb("#5b2a86"), rgb("#5b2a86")),
)
#let small(body) = text(size: 0.84em, fill: soft, body)

#set document(title: (..report.marks, report.title + ": " + report.subject).join(" "), date: none)
#set text(font: "DejaVu Sans", size: 8.2pt, fill: ink, lang: "en", ligatures: false, hyphenate: false)
#set par(leading: 0.55em, spacing: 0.8em)
#set block(spacing: 0.9em)
#set page(
  paper: "a4",
  margin: (x: 17mm, top: 19mm, bottom: 18mm),
  header: context {
    let running = if here().page() > 1 { small(report.title) }
    grid(columns: (1fr, auto), running, text(fill: tones.bad.first(), weight: "bold", report.marks.join(" ")))
  },
  footer: context {
    set block(spacing: 0.5em)
    line(length: 100%, stroke: 0.5pt + rule)
    let number = [Page #here().page() of #counter(page).final().first()]
    grid(columns: (1fr, auto), gutter: 2em, small(report.subject), small(number))
  },
)
#show heading: set text(size: 10pt, fill: accent)
#show heading: set block(above: 1.3em, below: 0.6em)

// A word too long for its column may break anywhere. Scripts without spaces have their own rules.
#let long-word = regex("[^\\s\\p{Han}\\p{Hiragana}\\p{Katakana}\\p{Thai}]{24,}")
#let words(string) = if string.contains(long-word) {
  show long-word: word => word.text.clusters().map(box).join()
  string
} else { string }

#let notice(it) = {
  let (edge, ground) = tones.at(it.tone)
  set text(fill: white) if edge == ground
  block(width: 100%, fill: ground, stroke: (left: 2.5pt + edge), inset: (x: 8pt, y: 5.5pt), spacing: 0.6em, {
    let coloured = it.large and it.tone in ("good", "bad")
    let headline = text(weight: "bold", words(it.headline), ..if coloured { (fill: edge) })
    if it.large {
      grid(columns: 2, gutter: 1.2em, align: horizon, text(size: 1.5em, headline), words(it.text))
    } else [#headline #words(it.text)]
    if it.items != () { list(..it.items.map(words)) }
  })
}

#let tiles(items) = {
  let tile(fact) = [#small(fact.label) \ #words(fact.text)]
  let long(fact) = fact.text.clusters().len() > 60
  grid(
    columns: (1fr,) * 4, column-gutter: 1em, row-gutter: 0.9em,
    ..items.filter(fact => not long(fact)).map(tile),
  )
  for fact in items.filter(long) { block(tile(fact)) }
  v(0.35em)
}

#let listed(items) = block(below: 1.4em, {
  let paired = items.len() > 5 and items.all(fact => fact.text.len() < 200)
  let half = calc.ceil(items.len() / 2)
  let cells(fact) = if fact == none { (none, none) } else { (text(fill: soft, fact.label), words(fact.text)) }
  let rows = if paired {
    range(half).map(row => cells(items.at(row)) + cells(items.at(row + half, default: none)))
  } else { items.map(cells) }
  grid(
    columns: (13em, 1fr) * (if paired { 2 } else { 1 }),
    inset: (y: 3pt, right: 6pt), stroke: (bottom: 0.4pt + rule),
    ..rows.flatten(),
  )
})

#let signing(items) = block(above: 1.4em, breakable: false, grid(
  columns: (1fr,) * items.len(), column-gutter: 2em, rows: (auto, auto),
  ..items.map(fact => grid.cell(align: bottom, inset: (bottom: 3pt), box(height: 7mm) + words(fact.text))),
  ..items.map(fact => grid.cell(stroke: (top: 0.5pt + ink), inset: (top: 3pt), small(fact.label))),
))

#let facts(it) = (tiles: tiles, list: listed, signing: signing).at(it.layout)(it.items)

#let tabled(it) = {
  let count = it.headings.len()
  let numeric(column) = it.labels <= column and column < count - it.remarks
  // Columns of prose share what the others leave. Without any, the slack is spread evenly.
  let prose(column) = not numeric(column) and it.longest.at(column) > 30
  let stretched = range(count).any(prose)
  let cell(row, column, string) = {
    let body = if numeric(column) { string } else { words(string) }
    if str(row) + "," + str(column) in it.marked { strong(body) } else { body }
  }
  let weight(column) = calc.max(it.longest.at(column), it.headings.at(column).clusters().len()) + 3
  let width(column) = if prose(column) { calc.min(it.longest.at(column), 60) * 1fr } else if stretched {
    auto
  } else { weight(column) * 1fr }
  let whole = it.rows.len() <= 14 and calc.max(..it.longest) < 200
  let narrow = count < 4 and not stretched
  block(width: if narrow { 60% } else { 100% }, below: 1.4em, breakable: not whole, sticky: whole and it.note != "", {
    table(
      columns: range(count).map(width),
      align: (column, _) => if numeric(column) { right } else { left },
      inset: (column, _) => (
        y: 2.9pt,
        right: 3pt,
        left: if column == 0 { 0pt } else if column == count - it.remarks { 14pt } else if stretched { 9pt } else { 3pt },
      ),
      stroke: (_, row) => (bottom: if row == 0 { 0.7pt + ink } else { 0.4pt + rule }),
      table.header(..it.headings.map(heading => text(size: 0.92em, weight: "bold", fill: soft, heading))),
      ..it.rows.enumerate().map(((row, cells)) => cells.enumerate().map(one => cell(row, ..one))).flatten(),
    )
  })
  if it.note != "" { v(0.7em, weak: true) + block(below: 1.3em, small(it.note)) }
}

#let figured(it) = block(breakable: false, {
  image(bytes(it.svg), format: "svg", width: 100%, alt: it.caption)
  block(above: 0.3em, small(it.caption))
})

#let paragraph(it) = if it.style == "code" {
  block(width: 100%, fill: rgb("#f4f6f8"), inset: 7pt, breakable: false, text(font: "DejaVu Sans Mono", it.text))
} else { block(if it.style == "note" { small(words(it.text)) } else { words(it.text) }, sticky: it.text.ends-with(":")) }

#let layouts = (notice: notice, facts: facts, grid: tabled, figure: figured, paragraph: paragraph)
#let sections(all) = for section in all {
  if section.title != "" { heading(section.title) }
  for it in section.blocks { layouts.at(it.kind)(it) }
}

#let front = {
  let title = {
    block(below: 0.8em, text(size: 15pt, weight: "bold", fill: accent, report.title))
    text(size: 9.5pt, fill: soft, words(report.subject))
  }
  let lab = report.letterhead.enumerate().map(((at, line)) => if at == 0 { strong(words(line)) } else { small(words(line)) })
  let logo = if report.logo != none {
    context {
      let size = measure(image(report.logo, height: 14mm))
      image(report.logo, width: calc.min(size.width, 36mm), alt: "Logo")
    }
  }
  block(stroke: (bottom: 1.5pt + accent), inset: (bottom: 7pt), grid(
    columns: (auto, 1fr, auto), align: (left + horizon, right + horizon, horizon),
    block(width: 96mm, title), lab.join(linebreak()), if logo != none { pad(left: 3mm, logo) },
  ))
  sections(report.front)
}

// Page one is read alone, so it shrinks a little rather than push its plot overleaf.
#context {
  let (width, height) = (page.width - 34mm, page.height - 37mm)
  let sized(factor) = block(width: width / factor, front)
  let factor = range(100, 63, step: -3).map(n => n / 100).find(f => measure(sized(f)).height * f <= height)
  if factor in (none, 1.0) { front } else {
    place(top + left, scale(factor * 100%, origin: top + left, block(height: height / factor, sized(factor))))
  }
}
#pagebreak()
#sections(report.sections)
#block(above: 1.6em, small(report.footer + " End of the report."))
