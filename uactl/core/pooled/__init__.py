"""The default policy: one map pooled across nearby places, and a short memory in each vehicle."""
