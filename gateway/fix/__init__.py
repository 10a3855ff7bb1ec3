"""The gateway's FIX layer: sessions, request decoders, event encoders and what they share."""
