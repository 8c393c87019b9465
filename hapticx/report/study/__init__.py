"""What a person sees of a study: tables, figures and curves, all made from its trial records."""
