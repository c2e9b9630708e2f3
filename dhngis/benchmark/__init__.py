"""The paper's cases and studies, and the speed benchmark. Private."""
