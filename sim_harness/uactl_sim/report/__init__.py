"""Results for people: tables, charts and self-contained HTML pages."""
