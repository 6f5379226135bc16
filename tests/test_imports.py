from graphlib import TopologicalSorter

import grimp


def test_no_modules_of_the_stages_import_each_other_in_a_circle():
    """The layers contract holds the order of the packages, and this the order within them."""
    graph = grimp.build_graph("reelmend_stages", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert set(TopologicalSorter(imports).static_order()) == graph.modules
