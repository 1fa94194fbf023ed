"""From the layers to a ranked list.

The `ranker` takes a query. `top_k` finds its leaders without visiting the other components, with
`bracketed_leaders` where slopes are costly; if all values are at hand, `ties` orders them instead.
A measure's formula reads `quantities`, or `stated` ones that were worked out elsewhere. `intervals`
gives the ends of approximate figures, and `assembly` puts every ranking together.
"""
