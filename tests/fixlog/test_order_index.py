"""OrderIndex finds an order by any ClOrdID in its chain, or by OrderID."""

from bulkport.fixlog.order_index import ChainLink, OrderIndex


def test_request_prefers_orig_cl_ord_id_and_report_prefers_order_id():
    index = OrderIndex()
    index.add_link("A", ChainLink("first"))
    index.add_link("B", ChainLink(index.find_referenced_order("A", None)))
    index.add_order_id("9", "second")
    assert (index.find_referenced_order("B", "9"), index.find_referenced_order("Z", "9")) == ("first", "second")
    assert (index.find_reported_order("9", "B"), index.find_reported_order("8", "B")) == ("second", "first")


def test_placeholder_order_id_identifies_no_order():
    index = OrderIndex()
    index.add_order_id("NONE", "order")
    assert (index.find_order_by_order_id("NONE"), len(index)) == (None, 0)


def test_session_views_have_separate_ids_and_one_capacity():
    shared = OrderIndex(capacity=1)
    first, second = shared.create_session_view(0), shared.create_session_view(1)
    first.add_link("A", ChainLink("order"))
    assert (first.find_order_by_cl_ord_id("A"), second.find_order_by_cl_ord_id("A")) == ("order", None)
    second.add_link("A", ChainLink("other"))
    assert (first.find_link("A"), first.has_evicted_cl_ord_id) == (None, True)
