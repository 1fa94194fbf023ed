"""Traces as a source of architectures.

`spans` reads OTLP, Jaeger and Zipkin JSON into one form, and `trees` links each trace's spans.
`operations` finds the calls in those trees and how they ended, and `sketching` decides from that which
are needed, and by which journeys.
"""
