"""The ACLs that docs/reference/kafka.md lists, read from its table, and granting them."""

import re
from typing import NamedTuple

from confluent_kafka.admin import AclBinding, AclBindingFilter

from tests.deploy.tools import ROOT
from tests.support.cluster import wait_until


class Acl(NamedTuple):
    kind: str
    name: str
    """As the table writes it."""
    operation: str

    def resource(self, group, monitor):
        return monitor.get(self.name) or self.name.replace("GROUP", group).replace("NAME", monitor["name"])


def documented(command):
    table = re.search(r"^\| Resource \| Name \|.*?\n\n", (ROOT / "docs/reference/kafka.md").read_text(), re.M | re.S)[0]
    header, _, *rows = ([cell.strip(" `") for cell in line.split("|")[1:-1]] for line in table.strip().splitlines())
    return [
        Acl(row[0].lower(), row[1].partition("`")[0], operation)
        for row in rows
        for operation in re.findall(r"\w+", row[header.index(command)])
    ]


def grant(cluster, user, group, monitor, acls):
    def constant(words):
        return re.sub(r" |(?<=[a-z])(?=[A-Z])", "_", words).upper()

    bindings = {
        AclBinding(
            constant(acl.kind),
            acl.resource(group, monitor),
            "LITERAL",
            f"User:{user}",
            "*",
            constant(acl.operation),
            "ALLOW",
        )
        for acl in acls
    }
    for future in cluster.admin.create_acls(list(bindings)).values() if bindings else ():
        future.result()
    theirs = AclBindingFilter("ANY", None, "ANY", f"User:{user}", None, "ANY", "ANY")
    wait_until(lambda: bindings <= set(cluster.admin.describe_acls(theirs).result()))
