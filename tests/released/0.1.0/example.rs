// The example of the library as release 0.1.0 documented it.
fn example() -> Result<(), qsim::Error> {
    let mut file = qsim::ModelFile::from_value(&serde_json::json!({
        "params": { "users": 10 },
        "class": { "jobs": { "population": "users", "reference": "terminals" } },
        "station": {
            "terminals": { "kind": "delay", "service": "5s", "route": "cpu" },
            "cpu": { "service": 0.2, "route": "terminals" },
        },
    }))?;
    file.set("users", "20")?;
    let model = file.model("default")?;

    let theory = qsim::solve(&model, None)?;
    let exact = theory.get("system", "response_time").unwrap().value;

    let mut options = qsim::SimulationOptions::default();
    options.confidence = 0.999;
    let simulation = qsim::simulate(&model, &options)?;
    let (low, high) = simulation.get("system", "response_time").unwrap().interval.unwrap();

    assert!(low <= exact && exact <= high);
    Ok(())
}
