fn main() {
    let file =
        qsim::ModelFile::load(std::env::args().nth(1).unwrap()).unwrap_or_else(|e| panic!("{e}"));
    for case in file.case_names() {
        println!("{:?}", file.model(case).map(drop).map_err(|e| println!("{e}")));
    }
}
