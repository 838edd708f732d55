"""Reports: `content` composes the `blocks` of each kind of test, and a renderer for each format lays them out."""
