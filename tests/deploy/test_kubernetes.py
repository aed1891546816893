import re
import tomllib

import kubernetes_validate
import pytest
import yaml

from tests.support.deployment import ROOT, Machine, dockerfile, raise_an_alarm

FOLDER = ROOT / "deploy/kubernetes"
KUSTOMIZATION = yaml.safe_load((FOLDER / "kustomization.yaml").read_text())
RESOURCES = {
    f"{resource['kind']}/{resource['metadata']['name']}": resource
    for file in KUSTOMIZATION["resources"]
    for resource in yaml.safe_load_all((FOLDER / file).read_text())
}
API, WORKER, REDIS = PODS = [
    RESOURCES[name]["spec"]["template"]
    for name in (
        "Deployment/faultwatch-api",
        "Deployment/faultwatch-worker",
        "StatefulSet/faultwatch-redis",
    )
]


def launch(container, secret):
    """The command and the variables, as the kubelet puts them together."""
    variables = dict(dockerfile().envs) if container["image"] == "faultwatch" else {}

    def expanded(text):
        return re.sub(r"\$\((\w+)\)", lambda match: variables[match[1]], text)

    for variable in container.get("env", []):
        source = variable.get("valueFrom", {})
        if "secretKeyRef" in source:
            value = secret[source["secretKeyRef"]["key"]]
        else:
            value = "pod-1" if "fieldRef" in source else expanded(variable["value"])
        variables[variable["name"]] = value
    words = container.get("command", ["faultwatch"]) + container.get("args", [])
    return [expanded(word) for word in words], variables


@pytest.mark.parametrize("version", ["1.30", "1.37"])
def test_the_resources_fit_the_schemas_of_kubernetes(version):
    for resource in RESOURCES.values():
        assert kubernetes_validate.validate(resource, version, strict=True) == version


def test_every_manifest_is_applied_with_this_version():
    files = {path.name for path in FOLDER.iterdir()} - {"kustomization.yaml"}
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert set(KUSTOMIZATION["resources"]) == files
    assert KUSTOMIZATION["images"][0]["newTag"] == version


@pytest.mark.parametrize(("name", "pod"), [("faultwatch", API), ("faultwatch-redis", REDIS)])
def test_a_service_leads_to_its_pods(name, pod):
    service = RESOURCES[f"Service/{name}"]["spec"]
    selected = [p for p in PODS if service["selector"].items() <= p["metadata"]["labels"].items()]
    ((port,), (offered,)) = service["ports"], pod["spec"]["containers"][0]["ports"]
    assert selected == [pod]
    assert (port["targetPort"], port["port"]) == (offered["name"], offered["containerPort"])


@pytest.mark.parametrize("pod", [API["spec"], WORKER["spec"]], ids=["api", "worker"])
def test_a_pod_is_confined_but_can_keep_its_kernels(pod):
    assert pod["securityContext"]["runAsNonRoot"]
    assert pod["enableServiceLinks"] is False
    for container in pod["containers"] + pod.get("initContainers", []):
        mounts = {mount["mountPath"]: mount["name"] for mount in container["volumeMounts"]}
        assert container["securityContext"]["readOnlyRootFilesystem"]
        assert mounts.keys() == {dockerfile().envs["NUMBA_CACHE_DIR"], "/tmp"}
        assert set(mounts.values()) == {volume["name"] for volume in pod["volumes"]}


def test_the_pods_monitor_a_channel_and_the_api_stays_in_service_without_a_worker(tmp_path):
    (server,), (worker,), (redis,) = (pod["spec"]["containers"] for pod in PODS)
    with Machine(tmp_path) as machine:
        secret = {"redis-password": "secret", "tokens": machine.grant}
        machine.name_redis("faultwatch-redis", redis["ports"][0]["containerPort"])
        kubelet = machine.client()

        def probes():
            kinds = "startupProbe", "readinessProbe", "livenessProbe"
            paths = (server[kind]["httpGet"]["path"] for kind in kinds)
            return [kubelet.get(path, headers={"Host": "pod:8000"}).status_code for path in paths]

        machine.start(*launch(server, secret)).wait_for("Listening")
        assert probes() == [503, 200, 200]
        machine.start_redis(*launch(redis, secret))
        compiled = machine.run(*launch(*WORKER["spec"]["initContainers"], secret))
        assert compiled.returncode == 0, compiled.stderr
        working = machine.start(*launch(worker, secret))
        kubelet.wait_until_ready()
        assert probes() == [200, 200, 200]

        assert working.stop() == 0
        check = raise_an_alarm(api := machine.client(machine.token))
        assert probes() == [503, 200, 200]
        working.start()
        check()
        assert api.read("/v1/status")["workers"] == ["pod-1"]
