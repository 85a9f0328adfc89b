"""Records to rows: checking, matching events, and COPY."""
