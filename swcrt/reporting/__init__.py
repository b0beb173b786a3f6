"""Results as sentences, tables, charts, a report and a script. No estimator lives here.

`secondary` asks `swcrt.analysis` for the further analyses that a report holds, and `descriptives` counts and averages.

| Module                           | Holds                                                                   |
|----------------------------------|-------------------------------------------------------------------------|
| files                            | `report`, the way in                                                    |
| content, documents               | What a report holds and in what order; how that becomes Word or HTML    |
| methods_section, results_section | A manuscript's paragraphs, with the `sources` that they cite            |
| prose, tables, charts            | The sentences, tables and pictures that the pages and the report share  |
| descriptives, outcomes           | What was observed; the main table and the subgroups                     |
| secondary                        | The analyses that build on a result, such as that on the other scale    |
| script, protocol                 | A script that repeats an analysis; a paragraph for a protocol           |
"""
