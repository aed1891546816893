"""The routes behind the console's fault buttons. Only the demo has them."""

from fastapi import APIRouter, HTTPException

from schemas.alarm import Published
from service.api.access import VIEWERS, Operator
from service.demo.faults import FAULTS, Fault
from service.demo.simulation import Simulation


class DemoFault(Published):
    id: str
    channel: str
    description: str
    repairable: bool
    on: bool


def fault_routes(simulation: Simulation) -> APIRouter:
    router = APIRouter(prefix="/v1/demo/faults", tags=["demo"])

    @router.get("", dependencies=VIEWERS)
    async def list_demo_faults() -> list[DemoFault]:
        """What can go wrong in the simulated plants."""
        return [
            DemoFault(
                **fault._asdict(),
                repairable=fault.kind != "state_jump",
                on=simulation.is_on(fault),
            )
            for fault in FAULTS
        ]

    @router.post("/{id}/inject", status_code=204)
    async def inject_demo_fault(id: str, caller: Operator) -> None:
        """Make it happen now. It is repaired by itself within a minute."""
        simulation.inject(_fault(id))

    @router.post("/{id}/repair", status_code=204)
    async def repair_demo_fault(id: str, caller: Operator) -> None:
        """End it now."""
        simulation.repair(_fault(id))

    return router


def _fault(id: str) -> Fault:
    for fault in FAULTS:
        if fault.id == id:
            return fault
    known = ", ".join(fault.id for fault in FAULTS)
    raise HTTPException(404, f"there is no fault {id[:200]!r}; expected one of {known}")
