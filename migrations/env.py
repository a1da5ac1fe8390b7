"""Alembic's entry point. trexflow hands it a connection that is already in a transaction."""

from alembic import context

from trexflow.store.ledger.schema import metadata

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    render_as_batch=True,  # SQLite alters a table by copying it
)
context.run_migrations()
