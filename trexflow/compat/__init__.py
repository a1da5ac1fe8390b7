"""The forms that earlier releases stored, and how each is read today. None may ever be dropped.

| old form | written by | read by |
| --- | --- | --- |
| a note as one string | 1.0.0, 1.1.0 | `notes.py` |
| a config without `selector.version` or `check.version` | 1.0.0, 1.1.0 | `stored.config_as_meant` |
| a dataset that has dosages as floats | 1.0.0, 1.1.0 | `stored.holds_floats` |
| a recipe without `filter.mac` and `filter.info` | 1.0.0 | `stored.without_unset_limits` |
| a result without signals or diagnostics | 1.0.0 | `stored.finished_without_signals` |
| an export without later columns | any | `stored.LATER_COLUMNS` |
| a study without each response's result | 1.0.0 | `stored.WITHOUT_RESULTS` |

Other things are simply absent from old records, such as a ledger's later columns, and their readers
allow for that. The ledger's tables are upgraded by `migrations/`. Pickles find their classes in
`trexflow.estimator` and `trexflow.method.result`.
"""
